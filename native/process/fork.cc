#include "native/exports.h"
namespace nev {
void exportFork(Exports&) {}
}  // namespace nev
