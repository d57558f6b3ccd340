#include "subject.h"

#include <arpa/inet.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/un.h>

struct address {
  struct sockaddr_storage storage;
  socklen_t size;
};
#define SOCKADDR(address) ((struct sockaddr *)&(address).storage)

// parse_address takes a port on 127.0.0.1, an abstract @name, or a path.
static struct address parse_address(const char *text) {
  struct address address = {0};
  if (text[0] >= '0' && text[0] <= '9') {
    struct sockaddr_in *inet = (struct sockaddr_in *)&address.storage;
    inet->sin_family = AF_INET;
    inet->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    inet->sin_port = htons(atoi(text));
    address.size = sizeof *inet;
    return address;
  }
  struct sockaddr_un *local = (struct sockaddr_un *)&address.storage;
  local->sun_family = AF_UNIX;
  strcpy(local->sun_path, text);
  if (text[0] == '@') local->sun_path[0] = 0;
  address.size = offsetof(struct sockaddr_un, sun_path) + strlen(text);
  return address;
}

// sockets plays steps, and prints the outcome of each connect, bind and send.
// The steps act on the latest socket and the latest address.
SCENE(sockets) {
  struct address address = {0};
  int fd = -1;
  struct iovec data = {"x", 1};
  for (; *args; args++) {
    struct msghdr message = {.msg_name = &address.storage, .msg_namelen = address.size, .msg_iov = &data, .msg_iovlen = 1};
#define STEP(name) if (strcmp(*args, name) == 0)
    STEP("at") address = parse_address(*++args);
    else STEP("stream") fd = MUST(socket(address.storage.ss_family, SOCK_STREAM, 0));
    else STEP("datagram") fd = MUST(socket(address.storage.ss_family, SOCK_DGRAM, 0));
    else STEP("close") MUST(close(fd));
    else STEP("chdir") MUST(chdir(*++args));
    else STEP("listen") MUST(listen(fd, 8));
    else STEP("bind") printf("%s ", outcome(bind(fd, SOCKADDR(address), address.size)));
    else STEP("connect") printf("%s ", outcome(connect(fd, SOCKADDR(address), address.size)));
    else STEP("send") printf("%s ", outcome(send(fd, "x", 1, 0)));
    else STEP("sendto") printf("%s ", outcome(sendto(fd, "x", 1, 0, SOCKADDR(address), address.size)));
    else STEP("sendmsg") printf("%s ", outcome(sendmsg(fd, &message, 0)));
    else STEP("sendmmsg") { // Only the second message has an address.
      struct mmsghdr messages[2] = {{.msg_hdr = {.msg_iov = &data, .msg_iovlen = 1}}, {.msg_hdr = message}};
      printf("%s ", outcome(sendmmsg(fd, messages, 2, 0)));
    } else STEP("at-own-name") {
      address.size = sizeof address.storage;
      MUST(getsockname(fd, SOCKADDR(address), &address.size));
    } else STEP("name-as-glibc") {
      struct sockaddr_in6 name;
      MUST(getsockname(fd, (struct sockaddr *)&name, &(socklen_t){sizeof name}));
    } else exit(2);
  }
}
