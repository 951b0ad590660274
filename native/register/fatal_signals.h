#pragma once

namespace nev {

// Has the held writes sent ahead of each signal that would end the process now. A signal that the program
// handles or ignores is left alone. Call it again when a disposition may have changed.
void interceptFatalSignals();

}  // namespace nev
