// Preloaded in place of the system's resolver, so that tests send no question anywhere.
// "both.test" has an IPv4 and an IPv6 address, "again.test" fails for now, a name that begins with "held" is
// answered once the file that HELD_UNTIL names is there, and any other name is unknown.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef int (*Lookup)(const char*, const char*, const struct addrinfo*, struct addrinfo**);

static int parse(const char* digits, struct addrinfo** result) {
  const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
  return ((Lookup)dlsym(RTLD_NEXT, "getaddrinfo"))(digits, NULL, &hints, result);
}

int getaddrinfo(const char* name, const char* service, const struct addrinfo* hints, struct addrinfo** result) {
  (void)service;
  (void)hints;
  if (strcmp(name, "both.test") == 0) return parse("127.0.0.1", result) || parse("::1", &(*result)->ai_next);
  if (strcmp(name, "xn--bcher-kva.test") == 0) return parse("127.0.0.1", result);
  if (strcmp(name, "again.test") == 0) return EAI_AGAIN;
  const char* signal = getenv("HELD_UNTIL");
  if (strncmp(name, "held", 4) != 0 || signal == NULL) return EAI_NONAME;
  while (access(signal, F_OK) != 0) usleep(1000);
  return parse("127.0.0.1", result);
}
