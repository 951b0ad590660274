#pragma once

namespace nev {

// Installs handlers that send the held writes before a signal ends the process. A signal that the program handles or
// ignores is left alone. Call this again when a signal's disposition may have changed.
void interceptFatalSignals();

}  // namespace nev
