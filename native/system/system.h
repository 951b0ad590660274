#pragma once

// All that differs between the systems. docs/porting.md says what each must provide, and all.cc chooses one.

#include <sys/socket.h>
#include <sys/uio.h>

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "native/base/descriptor.h"

namespace nev::sys {

// Whether inotify, ICMP errors and the room in a send buffer can be had.
extern const bool kIsLinux;

// Waiting.

// The backend of libev whose descriptor announces its events.
extern const unsigned kNativeBackend;
// Whether that descriptor, and an alarm, are still open in the child of a fork.
extern const bool kForkKeepsPollers;
// Those of `backends` that this process may use.
unsigned allowedBackends(unsigned backends);

// A descriptor that becomes readable after a delay, which is finer than a millisecond.
Descriptor openAlarm();
// Also takes back an earlier ring. `seconds` is infinite for never.
void setAlarm(int alarm, double seconds);

// How much of a file's readiness the native backend would tell.
enum class Coverage : uint8_t { kFull, kAllButItsEnd, kNone };
Coverage coverageOf(int fd);
// Which of `events`, as libev names them, the file has now. It is right for every kind of file.
int readyNow(int fd, int events);

// A descriptor that is readable when `fd` may have POLLPRI. Throws ENOSYS where there is no such thing.
Descriptor openPriSet(int fd);
// `hangUpCounts` if no other event would tell of an error or a hang-up.
bool takePri(int set, bool hangUpCounts);

// These three throw or return ENOSYS unless `kIsLinux`.
Descriptor openInotify();
// Returns the watch's number, or a negated errno.
int addInotifyWatch(int inotify, const char* path, uint32_t events);
void removeInotifyWatch(int inotify, int watch);

// Descriptors. New ones are non-blocking and close-on-exec.

// A number alone does not tell whether a descriptor is still the one that was opened: the program may have closed it,
// and anything may have taken its place. So it gets a mark. `markOf` is negative if `fd` is closed.
int markOf(int fd);
// Returns what `markOf` gives from now on. `wanted` is from 1 to 63.
int setMark(int fd, int wanted);

std::array<Descriptor, 2> openPipe();
std::array<Descriptor, 2> openSocketPair();
Descriptor openSocket(int family, int type);
// None, with errno set, if accept(2) fails.
Descriptor acceptFrom(int listener);
// Opens a pipe or terminal once more, so that its flags are not shared. None if that cannot be done.
Descriptor reopen(int fd, int flags);
bool isTerminalMaster(int fd);
// It is still blocking.
Descriptor openPtyMaster();
// The flag of recvmsg that makes the descriptors which come close-on-exec, or 0.
extern const int kReceiveCloseOnExec;

// Sockets. These return as the system calls do.

// Whether MSG_DONTWAIT keeps a send on a blocking socket from blocking.
extern const bool kSendObeysDontWait;
ssize_t receive(int fd, void* data, size_t size);
ssize_t send(int fd, const iovec* parts, int count);
// How many bytes a send is sure to take; 0 if the system does not tell.
int sendRoom(int fd);

struct SocketOption {
  std::string_view name;
  int level;
  int number;
};
// Those that not every system has, or has under another name.
std::optional<SocketOption> findSocketOption(std::string_view name);

// As Linux's mmsghdr.
struct Message {
  msghdr header;
  unsigned size;
};
// A failure shows only if it is the first message's.
int receiveMessages(int fd, Message* messages, unsigned count);
int sendMessages(int fd, Message* messages, unsigned count);

// Whether datagrams of one size can cross the network stack as one packet, which is cut up at the far end.
bool canSegment(int fd);
struct alignas(cmsghdr) SegmentControl {
  std::array<char, 32> bytes;
};
void segment(msghdr& header, SegmentControl& control, uint16_t size);

// The errno of the next error that ICMP has brought to a socket that is not connected, or 0.
int takeIcmpError(int fd, sockaddr* peer, socklen_t peerSize);
// How many datagrams the kernel has dropped on their way in, modulo 2^32; 0 where it does not tell.
uint32_t countDroppedDatagrams(int fd);

// Processes.

// Whether one call closes all descriptors from a number on. That call is safe in the child of a vfork.
bool canCloseFrom();
void closeFrom(int first);

// The wait status of a process that has been continued.
extern const int kContinuedStatus;
// Readable once the process has ended. Throws ENOSYS where there is no such thing.
Descriptor openPidfd(int pid);
// The wait status of a process that has been reaped, if the kernel has kept it.
std::optional<int> keptStatus(int pidfd);

}  // namespace nev::sys
