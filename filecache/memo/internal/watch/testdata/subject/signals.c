#include "subject.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <time.h>

// A tick must be longer than the handling of a signal under ptrace, or no call would ever end.
#ifdef EMULATED
enum { TICK_MICROSECONDS = 30000, LEAST_ROUNDS = 200, LEAST_SIGNALS = 40 };
#else
enum { TICK_MICROSECONDS = 500, LEAST_ROUNDS = 2000, LEAST_SIGNALS = 200 };
#endif

static atomic_int signals;

static void count_signal(int signal) { signals++; }

// catch sets a handler without SA_RESTART.
static void catch(int signal) { MUST(sigaction(signal, &(struct sigaction){.sa_handler = count_signal}, NULL)); }

static void start_ticks(void) {
  struct timeval tick = {0, TICK_MICROSECONDS};
  MUST(setitimer(ITIMER_REAL, &(struct itimerval){tick, tick}, NULL));
}

static void mask(int how, int signal) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signal);
  pthread_sigmask(how, &set, NULL);
}

static void look_at_files(void) {
  struct stat found;
  MUST(stat(".", &found));
  close(MUST(open("/dev/null", O_WRONLY)));
}

// repeat makes calls amid many signals. The first call that fails ends the program.
static void repeat(void (*calls)(void)) {
  for (int round = 0; round < LEAST_ROUNDS || signals < LEAST_SIGNALS; round++) calls();
}

static int await(pid_t child, int options) {
  int status;
  while (waitpid(child, &status, options) < 0) {
    if (errno != EINTR) exit(1);
  }
  return status;
}

static void print_whether_traced(void) {
  char line[256];
  FILE *status = fopen("/proc/self/status", "r");
  while (fgets(line, sizeof line, status)) {
    if (strncmp(line, "TracerPid:", 10) == 0) printf("%s ", atoi(line + 10) ? "traced" : "untraced");
  }
  fclose(status);
}

SCENE(traced) { print_whether_traced(); }

SCENE(timer) {
  catch(SIGALRM);
  start_ticks();
  repeat(look_at_files);
}

// until_eintr needs a kernel that does fail a call. It ends with one more, which shows the supervisor the gap.
SCENE(until_eintr) {
  struct stat found;
  catch(SIGALRM);
  start_ticks();
  while (stat(".", &found) == 0) continue;
  mask(SIG_BLOCK, SIGALRM);
  look_at_files();
}

SCENE(realtime_timer) {
  timer_t timer;
  struct timespec tick = {0, TICK_MICROSECONDS * 1000};
  catch(SIGRTMIN);
  MUST(timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN}, &timer));
  MUST(timer_settime(timer, 0, &(struct itimerspec){tick, tick}, NULL));
  repeat(look_at_files);
}

static pthread_barrier_t ticking;

static void *take_ticks(void *unused) {
  pthread_barrier_wait(&ticking);
  mask(SIG_UNBLOCK, SIGALRM);
  repeat(look_at_files);
  return NULL;
}

// thread older|newer: the thread that gets the signals began before the handler was set, or after.
SCENE(thread) {
  pthread_t thread;
  int is_older = strcmp(args[0], "older") == 0;
  mask(SIG_BLOCK, SIGALRM);
  pthread_barrier_init(&ticking, NULL, 2);
  if (!is_older) catch(SIGALRM);
  pthread_create(&thread, NULL, take_ticks, NULL);
  if (is_older) catch(SIGALRM);
  start_ticks();
  pthread_barrier_wait(&ticking);
  pthread_join(thread, NULL);
}

SCENE(forked) {
  catch(SIGALRM);
  pid_t child = MUST(fork());
  if (child == 0) {
    start_ticks();
    repeat(look_at_files);
    exit(7);
  }
  exit(WEXITSTATUS(await(child, 0)) != 7);
}

// sent process|group: another process sends the signals.
SCENE(sent) {
  MUST(setpgid(0, 0));
  catch(SIGUSR1);
  print_whether_traced();
  pid_t parent = getpid();
  pid_t sender = MUST(fork());
  if (sender == 0) {
    signal(SIGUSR1, SIG_IGN);
    while (getppid() == parent) {
      kill(strcmp(args[0], "group") == 0 ? -parent : parent, SIGUSR1);
      usleep(TICK_MICROSECONDS);
    }
    exit(0);
  }
  repeat(look_at_files);
  kill(sender, SIGKILL);
  await(sender, 0);
}

static struct sockaddr_un own_address = {AF_UNIX, "own.sock"};
#define OWN_ADDRESS (struct sockaddr *)&own_address, sizeof own_address

static int listen_at_own_address(int backlog) {
  int listener = MUST(socket(AF_UNIX, SOCK_STREAM, 0));
  MUST(bind(listener, OWN_ADDRESS));
  MUST(listen(listener, backlog));
  return listener;
}

static int own_listener;
static struct msghdr one_byte = {.msg_iov = &(struct iovec){"x", 1}, .msg_iovlen = 1};

static void talk_to_self(void) {
  int client = MUST(socket(AF_UNIX, SOCK_STREAM, 0));
  MUST(connect(client, OWN_ADDRESS));
  MUST(sendmsg(client, &one_byte, 0));
  close(MUST(accept(own_listener, NULL, NULL)));
  close(client);
}

SCENE(timer_and_sockets) {
  own_listener = listen_at_own_address(8);
  catch(SIGALRM);
  start_ticks();
  repeat(talk_to_self);
}

// blocked makes calls that only a signal can end.
SCENE(blocked) {
  int pipe_ends[2], pair[2];
  char byte;
  MUST(pipe(pipe_ends));
  MUST(mkfifo("fifo", 0600));
  MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
  while (sendmsg(pair[0], &one_byte, MSG_DONTWAIT) > 0) continue;
  listen_at_own_address(0);
  MUST(connect(socket(AF_UNIX, SOCK_STREAM, 0), OWN_ADDRESS)); // This fills the backlog.

  catch(SIGALRM);
  start_ticks();
  printf("read:%s ", outcome(read(pipe_ends[0], &byte, 1)));
  printf("open:%s ", outcome(open("fifo", O_WRONLY)));
  printf("connect:%s ", outcome(connect(socket(AF_UNIX, SOCK_STREAM, 0), OWN_ADDRESS)));
  printf("send:%s ", outcome(send(pair[0], "x", 1, 0)));
  printf("sendmsg:%s ", outcome(sendmsg(pair[0], &one_byte, 0)));
}

// ends_with SIGNAL: a seized process gets a harmless signal, and then that one. For 0 it exits with 7.
SCENE(ends_with) {
  catch(SIGALRM);
  for (int i = 0; i < 100; i++) raise(SIGALRM);
  raise(atoi(args[0]));
  exit(7);
}

static void *become(void *args) { return (void *)MUST(execvp(*(char **)args, args)); }

// exec_from_thread COMMAND…
SCENE(exec_from_thread) {
  pthread_t thread;
  catch(SIGALRM);
  print_whether_traced();
  pthread_create(&thread, NULL, become, args);
  pthread_join(thread, NULL);
}

SCENE(job_control) {
  catch(SIGALRM);
  pid_t child = MUST(fork());
  if (child == 0) {
    raise(SIGSTOP);
    printf("continued ");
    exit(0);
  }
  int status = await(child, WUNTRACED);
  usleep(20000); // A child that was wrongly resumed would print now.
  printf("%s ", WIFSTOPPED(status) ? "stopped" : "ended");
  kill(child, SIGCONT);
  await(child, 0);
}

SCENE(debugger) {
  catch(SIGCHLD);
  pid_t child = MUST(fork());
  if (child == 0) {
    printf("%s ", outcome(ptrace(PTRACE_TRACEME, 0, NULL, NULL)));
    exit(0);
  }
  await(child, 0);
}

// daemon leaves a seized process behind, and prints its ID.
SCENE(daemon) {
  catch(SIGALRM);
  pid_t child = MUST(fork());
  while (child == 0) pause();
  printf("%d", child);
}
