#include <napi.h>

#include "native/environment.h"
#include "native/errors.h"
#include "native/exports.h"

namespace {

Napi::Object initialize(Napi::Env env, Napi::Object target) {
  nev::installLibevErrorHandlers();
  nev::Exports exports(target, nev::Environment::create(env));
  nev::exportLoop(exports);
  nev::exportSystem(exports);
  nev::exportFork(exports);
  nev::exportDescriptors(exports);
  nev::exportSockets(exports);
  nev::exportSocketOptions(exports);
  nev::exportDatagrams(exports);
  nev::exportLookup(exports);
  nev::exportEngine(exports);
  nev::exportRegister(exports);
  nev::exportCApi(exports);
  nev::exportWatchers(exports);
  return target;
}

}  // namespace

NODE_API_MODULE(node_ev, initialize)
