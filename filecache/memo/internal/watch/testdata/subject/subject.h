// subject SCENE [ARG…] is the command that the tests of package watch run.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

void add_scene(const char *name, void (*play)(char **args));

// SCENE defines a function that the first argument can name. It gets the other arguments.
#define SCENE(name)                                                                     \
  static void scene_##name(char **args);                                                \
  __attribute__((constructor)) static void add_##name(void) { add_scene(#name, scene_##name); } \
  static void scene_##name(char **args)

// MUST returns the result of a call, and ends the program if the call failed.
#define MUST(call) must(call, #call)
long must(long result, const char *call);

// outcome names the result of a call: "ok", or its errno.
const char *outcome(long result);
