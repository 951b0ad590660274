#pragma once

// Everything that differs between systems. docs/porting.md says what each must provide, and all.cc picks the files.

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "native/base/descriptor.h"

namespace nev::sys {

// Whether the system offers inotify, ICMP errors, and a way to ask for the free space in a send buffer.
extern const bool kIsLinux;

// Waiting.

// The libev backend that has a descriptor which is readable when there are events: epoll or kqueue.
extern const unsigned kNativeBackend;
// Whether that descriptor, and an alarm, are still open in the child of a fork.
extern const bool kForkKeepsPollers;
// Those of `backends` that this process may use.
unsigned allowedBackends(unsigned backends);

// Opens an alarm: a kernel timer whose descriptor becomes readable after a delay, with sub-millisecond precision.
Descriptor openAlarm();
// Sets the alarm, and clears an earlier expiry. Infinite `seconds` disarm it.
void setAlarm(int alarm, double seconds);

// Which of a file's events the native backend with the descriptor `poller` reports: all, all but end of file, or none.
enum class Coverage : uint8_t { kFull, kAllButItsEnd, kNone };
Coverage coverageOf(int poller, int fd);

// A descriptor that is readable when `fd` may have POLLPRI. Throws ENOSYS where there is no such thing.
Descriptor openPriSet(int fd);
// Whether the set has a POLLPRI event. Pass `hangUpCounts` if no other event would report an error or a hang-up.
bool takePri(int set, bool hangUpCounts);

// Unless `kIsLinux`, the first two of these fail with ENOSYS, and the third does nothing.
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
// What tells a file from the others of its device: its inode, or for a socket that has none, a number in its place.
uint64_t identityOf(int fd, const struct stat& status);

std::array<Descriptor, 2> openPipe();
std::array<Descriptor, 2> openSocketPair();
Descriptor openSocket(int family, int type);
// None, with errno set, if accept(2) fails.
Descriptor acceptFrom(int listener);
// Opens a pipe or terminal again, as a new open file description with its own flags. None if that fails.
Descriptor reopen(int fd, int flags);
bool isTerminalMaster(int fd);
// Unlike the other new descriptors, this one is blocking.
Descriptor openPtyMaster();
// The recvmsg flag that makes received descriptors close-on-exec, or 0 if there is none.
extern const int kReceiveCloseOnExec;

// Sockets. These return as the system calls do.

// Whether MSG_DONTWAIT keeps a send on a blocking socket from blocking.
extern const bool kSendObeysDontWait;
// The flags that ask a send not to wait.
extern const int kSendNow;
ssize_t send(int fd, const iovec* parts, int count);
// For a Unix socket. It does not wait.
ssize_t sendMessage(int fd, const msghdr& header);
// These two discard the descriptors that a peer has passed. `header` has no control data.
ssize_t receive(int fd, void* data, size_t size, int flags = MSG_DONTWAIT);
ssize_t receiveMessage(int fd, msghdr& header, int flags);
// Whether read(2) on a socket discards passed descriptors. If not, it opens them and tells nobody.
extern const bool kReadDiscardsDescriptors;
// As shutdown(2) on Linux, where it is no error that a direction has ended already.
int shutDown(int fd, int how);
// Safe in the child of a vfork.
bool isListening(int fd);
// How many bytes a send is sure to take; 0 if the system does not tell.
int sendRoom(int fd);

struct SocketOption {
  std::string_view name;
  int level;
  int number;
};
// Finds the options that some systems lack, or have under another name.
std::optional<SocketOption> findSocketOption(std::string_view name);

// As Linux's mmsghdr.
struct Message {
  msghdr header;
  unsigned size;
};
// As recvmmsg and sendmmsg: they return -1 only if the first message fails, and otherwise the number that succeeded.
int receiveMessages(int fd, Message* messages, unsigned count);
int sendMessages(int fd, Message* messages, unsigned count);

// Whether the socket has UDP segmentation offload: datagrams of one size then cross the network stack as one packet.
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

// Whether `closeFrom` works. It closes all descriptors from a number up, and is safe in the child of a vfork.
bool canCloseFrom();
void closeFrom(int first);

// As waitid(2) for one process. `options` has WNOWAIT.
int waitForChild(int pid, siginfo_t& info, int options);
// The wait status of a process that has been continued.
extern const int kContinuedStatus;
// Readable once the process has ended. Throws ENOSYS where there is no such thing.
Descriptor openPidfd(int pid);
// The wait status of a process that has been reaped, if the kernel has kept it.
std::optional<int> keptStatus(int pidfd);

}  // namespace nev::sys
