#include "subject.h"

static struct {
  const char *name;
  void (*play)(char **args);
} scenes[64];
static int scene_count;

void add_scene(const char *name, void (*play)(char **args)) {
  scenes[scene_count].name = name;
  scenes[scene_count].play = play;
  scene_count++;
}

long must(long result, const char *call) {
  if (result < 0) {
    perror(call);
    exit(1);
  }
  return result;
}

const char *outcome(long result) {
  if (result >= 0) return "ok";
  switch (errno) {
    case ECONNREFUSED: return "ECONNREFUSED";
    case EADDRINUSE: return "EADDRINUSE";
    case EINTR: return "EINTR";
    case ENOENT: return "ENOENT";
    case ENOSYS: return "ENOSYS";
    default: return strerror(errno);
  }
}

SCENE(io_uring) {
  char parameters[120] = {0};
  printf("%s ", outcome(syscall(SYS_io_uring_setup, 1, parameters)));
  printf("%s ", outcome(syscall(SYS_io_uring_enter, -1, 0, 0, 0, NULL, 0)));
  printf("%s ", outcome(syscall(SYS_io_uring_register, -1, 0, NULL, 0)));
}

int main(int argc, char **argv) {
  setbuf(stdout, NULL);
  for (int i = 0; argc > 1 && i < scene_count; i++) {
    if (strcmp(scenes[i].name, argv[1]) == 0) {
      scenes[i].play(argv + 2);
      return 0;
    }
  }
  return 2;
}
