// calls HOW [ARG…] reaches a file, or gets in the way of tracing, as few programs do.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/openat2.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

// A tick must be longer than the handling of a signal under ptrace, or no call would ever end.
#ifdef EMULATED
enum { TICK_MICROSECONDS = 30000 };
#else
enum { TICK_MICROSECONDS = 500 };
#endif

static int show(int fd) {
  char text[64];
  ssize_t n = read(fd, text, sizeof text);
  return n < 0 || write(1, text, n) != n;
}

static void *in_thread(void *path) { return (void *)(long)show(open(path, O_RDONLY)); }

static void nothing(int signal) { (void)signal; }

int main(int argc, char **argv) {
  const char *how = argc > 1 ? argv[1] : "";
  char **arg = argv + 2;
#define HOW(name) if (!strcmp(how, name))
  HOW("open") return show(open(arg[0], O_RDONLY));
  HOW("openat") return show(openat(open(arg[0], O_PATH), arg[1], O_RDONLY));
  HOW("fchdir") return fchdir(open(arg[0], O_RDONLY)) || show(open(arg[1], O_RDONLY));
  HOW("openat2") return show(syscall(SYS_openat2, AT_FDCWD, arg[0], &(struct open_how){0}, sizeof(struct open_how)));
  HOW("fexecve") return fexecve(open(arg[0], O_PATH), arg, environ);
  HOW("exchange") return renameat2(AT_FDCWD, arg[0], AT_FDCWD, arg[1], RENAME_EXCHANGE);
  HOW("thread") {
    pthread_t thread;
    return pthread_create(&thread, NULL, in_thread, arg[0]) || pthread_join(thread, NULL);
  }
  HOW("page-end") { // the path's last byte is the last that is mapped
    char *pages = mmap(NULL, 2 * getpagesize(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    munmap(pages + getpagesize(), getpagesize());
    return show(open(strcpy(pages + getpagesize() - strlen(arg[0]) - 1, arg[0]), O_RDONLY));
  }
  HOW("many") {
    char path[32];
    for (int i = atoi(arg[0]); i > 0; i--) {
      sprintf(path, "absent/%d", i);
      access(path, F_OK);
    }
    return 0;
  }
  HOW("io_uring") return syscall(SYS_io_uring_setup, 1, (char[120]){0}), 0;
  HOW("chroot") return chroot(".") && errno != EPERM;
  HOW("unknown") return syscall(9999), 0;
  HOW("hidden") return prctl(PR_SET_DUMPABLE, 0) || show(open(arg[0], O_RDONLY));
  HOW("timer") { // fails if a signal cuts short a call that it never would unwatched
    struct stat found;
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = nothing}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, TICK_MICROSECONDS}, {0, TICK_MICROSECONDS}}, NULL);
    for (int i = 0; i < 5000; i++) {
      if (stat(".", &found) != 0) return 1;
    }
    return 0;
  }
  HOW("sandbox") { // runs the rest where seccomp is forbidden
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_seccomp, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, steps}) || execvp(arg[0], arg);
  }
#ifdef __x86_64__
  HOW("x32") return syscall(1 << 30 | SYS_getpid), 0;
  HOW("i386") { // getpid, as a 32-bit program would call it
    int number = 20;
    __asm__ volatile("int $0x80" : "+a"(number));
    return 0;
  }
#endif
  return 2;
}
