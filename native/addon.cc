#include <napi.h>

#include "native/base/errors.h"
#include "native/loop/environment.h"
#include "native/loop/exports.h"

namespace nev {

// Each is defined beside the functions that it exports.
void exportLoop(Exports& exports);
void exportCheckpoints(Exports& exports);
void exportFakeTime(Exports& exports);
void exportActiveResources(Exports& exports);
void exportSystem(Exports& exports);
void exportFork(Exports& exports);
void exportSpawn(Exports& exports);
void exportChildStreams(Exports& exports);
void exportUnixMessages(Exports& exports);
void exportDescriptors(Exports& exports);
void exportSockets(Exports& exports);
void exportSocketOptions(Exports& exports);
void exportDatagrams(Exports& exports);
void exportLookup(Exports& exports);
void exportEngine(Exports& exports);
void exportRegister(Exports& exports);
void exportCApi(Exports& exports);
void exportWatchers(Exports& exports);

}  // namespace nev

namespace {

Napi::Object initialize(Napi::Env env, Napi::Object target) {
  nev::installLibevErrorHandlers();
  nev::Exports exports(target, nev::Environment::create(env));
  nev::exportLoop(exports);
  nev::exportCheckpoints(exports);
  nev::exportFakeTime(exports);
  nev::exportActiveResources(exports);
  nev::exportSystem(exports);
  nev::exportFork(exports);
  nev::exportSpawn(exports);
  nev::exportChildStreams(exports);
  nev::exportUnixMessages(exports);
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
