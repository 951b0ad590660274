#pragma once

#include "native/environment.h"

namespace nev {

// Has the server on `fd`, which Node has just made to listen, take several waiting connections in an iteration.
void batchAccepts(Environment& environment, int fd);

}  // namespace nev
