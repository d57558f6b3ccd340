#include "subject.h"

// Each call gets its own name as a path that is absent, and the name is printed.
#define BY_PATH(call, ...) (puts(#call), syscall(SYS_##call, #call, ##__VA_ARGS__))
#define BY_FOLDER(call, ...) (puts(#call), syscall(SYS_##call, AT_FDCWD, #call, ##__VA_ARGS__))

SCENE(absent_paths) {
  static long room[512];
  BY_FOLDER(openat, O_RDONLY);
  BY_FOLDER(newfstatat, room, 0);
  BY_FOLDER(statx, 0, 0, room);
  BY_FOLDER(faccessat, F_OK);
  BY_FOLDER(readlinkat, room, sizeof room);
  BY_FOLDER(unlinkat, 0);
  BY_FOLDER(fchmodat, 0600);
  BY_FOLDER(fchownat, -1, -1, 0);
  BY_FOLDER(utimensat, NULL, 0);
  BY_FOLDER(renameat, AT_FDCWD, "other");
  BY_FOLDER(renameat2, AT_FDCWD, "other", 0);
  BY_FOLDER(linkat, AT_FDCWD, "other", 0);
  BY_FOLDER(execveat, NULL, NULL, 0);
  BY_PATH(execve, NULL, NULL);
  BY_PATH(chdir);
  BY_PATH(statfs, room);
  BY_PATH(truncate, 0);
  BY_PATH(getxattr, "user.a", room, sizeof room);
  BY_PATH(listxattr, room, sizeof room);
#ifdef SYS_open
  BY_PATH(open, O_RDONLY);
  BY_PATH(stat, room);
  BY_PATH(lstat, room);
  BY_PATH(access, F_OK);
  BY_PATH(readlink, room, sizeof room);
  BY_PATH(unlink);
  BY_PATH(rmdir);
  BY_PATH(chmod, 0600);
  BY_PATH(rename, "other");
  BY_PATH(link, "other");
#endif
}
