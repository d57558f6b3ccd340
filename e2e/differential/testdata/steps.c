// steps STEP… makes the file calls that its arguments name, and prints all that each one tells it.
//
// A step is an operation and its operands, with spaces between them: "rename a d/b".
// After "if" it runs only if the last step without such a guard came out true, and after "else" only if false.
//
// A path may start with $NAME, or with $top, the directory where the program began.
// "@0" and "@1" are the descriptors that open fills. "@0/a" is a path for an *at call, and so is
// "@c/a", with AT_FDCWD. A plain path goes to the older form of a call, where there is one.
//
// The step "-spawn PROGRAM ARGUMENT…" leaves its answer to another process. For such a process there are two more forms:
// "steps [WORD] -one OPERATION OPERAND…" takes one step, and "steps -spawn PROGRAM ARGUMENT…" only starts a child.
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

// Every mtime of a state is before this second, so a later one came from the clock.
#define RECENT 1600000000
// PAST is the mtime that "backdate" sets.
#define PAST 1400000000

#ifndef SYS_open // arm64 has only the *at calls
#define old_open(path, flags, mode) open(path, flags, mode)
#define old_stat(path, status) stat(path, status)
#define old_lstat(path, status) lstat(path, status)
#define old_utimes(path, times) utimes(path, times)
#else
#define old_open(path, flags, mode) syscall(SYS_open, path, flags, mode)
#define old_stat(path, status) syscall(SYS_stat, path, status)
#define old_lstat(path, status) syscall(SYS_lstat, path, status)
#define old_utimes(path, times) syscall(SYS_utimes, path, times)
#endif

enum form { PLAIN, AT, DESCRIPTOR };

struct operand {
  const char *word;
  enum form form;
  int fd;
  char path[1024];
};

static int descriptors[2] = {-1, -1};
static char top[512];
static char told[8192]; // what the present step has learned
static int step;        // counted from 1

static void tell(const char *format, ...) {
  va_list values;
  va_start(values, format);
  size_t used = strlen(told);
  vsnprintf(told + used, sizeof told - used, format, values);
  va_end(values);
}

static struct operand parse(const char *word) {
  struct operand o = {.word = word, .form = PLAIN, .fd = AT_FDCWD};
  const char *start = "";
  if (word[0] == '@') {
    o.fd = word[1] == 'c' ? AT_FDCWD : descriptors[word[1] - '0'];
    o.form = word[2] ? AT : DESCRIPTOR;
    word += word[2] ? 3 : 2;
  }
  if (word[0] == '$') {
    size_t length = strcspn(word, "/");
    char *name = strndup(word + 1, length - 1);
    start = strcmp(name, "top") == 0 ? top : getenv(name);
    if (!start) abort();
    word += length;
  }
  snprintf(o.path, sizeof o.path, "%s%s", start, word);
  return o;
}

static int number(struct operand *o) { return strtol(o->word, NULL, 8); }

// The operations follow. Each takes its operands, and returns -1 with errno set if it fails.

static int open_flags(const char *words) {
  static const struct {
    const char *name;
    int flag;
  } flags[] = {{"wronly", O_WRONLY},     {"rdwr", O_RDWR},           {"path", O_PATH},       {"creat", O_CREAT},
               {"excl", O_EXCL},         {"trunc", O_TRUNC},         {"append", O_APPEND},   {"nofollow", O_NOFOLLOW},
               {"tmpfile", O_TMPFILE},   {"directory", O_DIRECTORY}, {"cloexec", O_CLOEXEC}, {"nonblock", O_NONBLOCK},
               {"noatime", O_NOATIME}};
  int all = O_RDONLY;
  for (size_t i = 0; i < sizeof flags / sizeof *flags; i++)
    if (strstr(words, flags[i].name)) all |= flags[i].flag;
  return all;
}

static int open_path(struct operand *o, int flags) {
  return o->form == PLAIN ? old_open(o->path, flags, 0666) : openat(o->fd, o->path, flags, 0666);
}

static int keep(struct operand *slot, int fd) {
  int error = errno;
  close(slot->fd);
  descriptors[slot->word[1] - '0'] = fd;
  errno = error;
  return fd;
}

static int do_open(struct operand *o) { return keep(&o[2], open_path(o, open_flags(o[1].word))); }

static int do_openat2(struct operand *o) {
  struct open_how how = {.flags = open_flags(o[1].word)};
  if (how.flags & O_CREAT || (how.flags & O_TMPFILE) == O_TMPFILE) how.mode = 0666;
  if (strstr(o[1].word, "nosymlinks")) how.resolve = RESOLVE_NO_SYMLINKS;
  return keep(&o[2], syscall(SYS_openat2, o->fd, o->path, &how, sizeof how));
}

static int do_read(struct operand *o) {
  int fd = o->form == DESCRIPTOR ? o->fd : open_path(o, O_RDONLY);
  if (fd < 0 && o->form != DESCRIPTOR) return -1;
  char text[2048];
  ssize_t length = read(fd, text, sizeof text);
  for (ssize_t i = 0; i < length; i++) tell(text[i] < ' ' ? "\\%o" : "%c", text[i]);
  return length;
}

static int write_text(struct operand *o, int flags, const char *text) {
  if (o->form == DESCRIPTOR) return write(o->fd, text, strlen(text));
  int fd = open_path(o, O_WRONLY | O_CREAT | flags);
  if (fd < 0) return -1;
  int written = write(fd, text, strlen(text));
  close(fd);
  return written;
}

static int do_write(struct operand *o) { return write_text(o, O_TRUNC, o[1].word); }
static int do_append(struct operand *o) { return write_text(o, O_APPEND, o[1].word); }

// The words before the path keep it whole when other steps write over the file's start.
static int do_stamp(struct operand *o) {
  char text[600];
  snprintf(text, sizeof text, "made in the folder that is at %s\n", top);
  return write_text(o, O_TRUNC, text);
}

static int do_copy(struct operand *o) {
  char text[2048] = "";
  int fd = open_path(o, O_RDONLY);
  if (fd < 0 || read(fd, text, sizeof text - 1) < 0) return -1;
  return write_text(&o[1], O_TRUNC, text);
}

static int do_seek(struct operand *o) {
  char nothing;
  if (read(o->fd, &nothing, 0) < 0 && errno == EISDIR) return -1; // a folder's size is not promised
  off_t end = lseek(o->fd, 0, SEEK_END);
  if (end >= 0) tell("%ld", (long)end);
  return end;
}

static int look(struct operand *o, int flags, struct stat *status) {
  if (o->form == DESCRIPTOR) return fstat(o->fd, status);
  if (o->form == AT) return fstatat(o->fd, o->path, status, flags);
  return flags ? old_lstat(o->path, status) : old_stat(o->path, status);
}

static int tell_status(unsigned mode, long size) {
  if (S_ISDIR(mode))
    tell("folder %o", mode & 07777);
  else
    tell("%s %o %ld", S_ISLNK(mode) ? "symlink" : "file", mode & 07777, size);
  return 0;
}

static int status_of(struct operand *o, int flags) {
  struct stat status;
  return look(o, flags, &status) < 0 ? -1 : tell_status(status.st_mode, status.st_size);
}

static int do_stat(struct operand *o) { return status_of(o, 0); }
static int do_lstat(struct operand *o) { return status_of(o, AT_SYMLINK_NOFOLLOW); }

static int do_statx(struct operand *o) {
  struct statx status;
  int flags = o->form == DESCRIPTOR ? AT_EMPTY_PATH : 0;
  if (statx(o->fd, o->path, flags, STATX_BASIC_STATS, &status) < 0) return -1;
  return tell_status(status.stx_mode, status.stx_size);
}

static int mtime_of(struct operand *o, int flags) {
  struct stat status;
  if (look(o, flags, &status) < 0) return -1;
  if (status.st_mtime >= RECENT)
    tell("recent");
  else
    tell("%ld.%09ld", (long)status.st_mtime, status.st_mtim.tv_nsec);
  return 0;
}

static int do_mtime(struct operand *o) { return mtime_of(o, 0); }
static int do_lmtime(struct operand *o) { return mtime_of(o, AT_SYMLINK_NOFOLLOW); }

// All recent mtimes count as one, since their order depends on the clock's ticks.
static long long date(struct stat *status) {
  if (status->st_mtime >= RECENT) return RECENT * 1000000000LL;
  return status->st_mtime * 1000000000LL + status->st_mtim.tv_nsec;
}

static int do_compare(struct operand *o) {
  struct stat first, second;
  // An audit takes both operands for looked at, so the second must be, even if the first is absent.
  int failures = look(&o[0], 0, &first) < 0;
  failures += look(&o[1], 0, &second) < 0;
  if (failures > 0) return -1;
  tell(date(&first) < date(&second) ? "older" : date(&first) > date(&second) ? "newer" : "same");
  return 0;
}

static int do_access(struct operand *o) {
  return o->form == PLAIN ? access(o->path, number(&o[1])) : syscall(SYS_faccessat, o->fd, o->path, number(&o[1]));
}

static int do_laccess(struct operand *o) { return faccessat(o->fd, o->path, number(&o[1]), AT_SYMLINK_NOFOLLOW); }

static int by_name(const void *a, const void *b) {
  return strcmp((*(struct dirent64 **)a)->d_name, (*(struct dirent64 **)b)->d_name);
}

static int do_list(struct operand *o) {
  int fd = o->form == DESCRIPTOR ? o->fd : open_path(o, O_RDONLY | O_DIRECTORY);
  if (fd < 0 && o->form != DESCRIPTOR) return -1;
  static _Alignas(struct dirent64) char buffer[4096];
  ssize_t length = getdents64(fd, buffer, sizeof buffer);
  if (length < 0) return -1;
  lseek(fd, 0, SEEK_SET);

  struct dirent64 *entries[256];
  size_t count = 0;
  for (ssize_t at = 0; at < length; count++) {
    entries[count] = (struct dirent64 *)(buffer + at);
    at += entries[count]->d_reclen;
  }
  qsort(entries, count, sizeof *entries, by_name);
  for (size_t i = 0; i < count; i++) {
    int kind = entries[i]->d_type;
    tell("%s%s ", entries[i]->d_name, kind == DT_DIR ? "/" : kind == DT_LNK ? "@" : "");
  }
  return 0;
}

static int do_readlink(struct operand *o) {
  char target[1024] = "";
  size_t room = sizeof target - 1;
  ssize_t length = o->form == PLAIN ? readlink(o->path, target, room) : readlinkat(o->fd, o->path, target, room);
  tell("%s", target);
  return length;
}

static int both_plain(struct operand *o) { return o[0].form == PLAIN && o[1].form == PLAIN; }

static int do_symlink(struct operand *o) {
  return both_plain(o) ? symlink(o[0].path, o[1].path) : symlinkat(o[0].path, o[1].fd, o[1].path);
}

static int do_link(struct operand *o) {
  return both_plain(o) ? link(o[0].path, o[1].path) : linkat(o[0].fd, o[0].path, o[1].fd, o[1].path, 0);
}

static int do_linkfollow(struct operand *o) {
  if (o->form == DESCRIPTOR) { // as a file of O_TMPFILE gets its name
    snprintf(o->path, sizeof o->path, "/proc/self/fd/%d", o->fd);
    o->fd = AT_FDCWD;
  }
  return linkat(o[0].fd, o[0].path, o[1].fd, o[1].path, AT_SYMLINK_FOLLOW);
}

static int do_rename(struct operand *o) {
  return both_plain(o) ? rename(o[0].path, o[1].path) : renameat(o[0].fd, o[0].path, o[1].fd, o[1].path);
}

static int do_exchange(struct operand *o) { return renameat2(o[0].fd, o[0].path, o[1].fd, o[1].path, RENAME_EXCHANGE); }
static int do_noreplace(struct operand *o) { return renameat2(o[0].fd, o[0].path, o[1].fd, o[1].path, RENAME_NOREPLACE); }
static int do_unlink(struct operand *o) { return o->form == PLAIN ? unlink(o->path) : unlinkat(o->fd, o->path, 0); }
static int do_rmdir(struct operand *o) { return o->form == PLAIN ? rmdir(o->path) : unlinkat(o->fd, o->path, AT_REMOVEDIR); }
static int do_mkdir(struct operand *o) { return o->form == PLAIN ? mkdir(o->path, 0777) : mkdirat(o->fd, o->path, 0777); }
static int do_mknod(struct operand *o) { return mknodat(o->fd, o->path, S_IFREG | 0666, 0); }

static int do_chmod(struct operand *o) {
  if (o->form == DESCRIPTOR) return fchmod(o->fd, number(&o[1]));
  return o->form == PLAIN ? chmod(o->path, number(&o[1])) : fchmodat(o->fd, o->path, number(&o[1]), 0);
}

static int do_truncate(struct operand *o) {
  return o->form == DESCRIPTOR ? ftruncate(o->fd, number(&o[1])) : truncate(o->path, number(&o[1]));
}

static int do_touch(struct operand *o) {
  if (o->form == DESCRIPTOR) return futimens(o->fd, NULL);
  return o->form == PLAIN ? old_utimes(o->path, NULL) : utimensat(o->fd, o->path, NULL, 0);
}

static int do_backdate(struct operand *o) {
  struct timespec times[2] = {{.tv_sec = PAST}, {.tv_sec = PAST}};
  return o->form == DESCRIPTOR ? futimens(o->fd, times) : utimensat(o->fd, o->path, times, 0);
}

static int do_chdir(struct operand *o) { return o->form == DESCRIPTOR ? fchdir(o->fd) : chdir(o->path); }

static int do_getcwd(struct operand *o) {
  if (!getcwd(o->path, sizeof o->path)) return -1;
  tell("%s", o->path);
  return 0;
}

static int do_run(struct operand *o) {
  if (fork() == 0) {
    char *arguments[] = {"child", NULL};
    if (o->form == PLAIN)
      execve(o->path, arguments, environ);
    else
      syscall(SYS_execveat, o->fd, o->path, arguments, environ, 0);
    _exit(errno);
  }
  int status;
  if (wait(&status) < 0) abort();
  errno = WEXITSTATUS(status);
  return errno ? -1 : 0;
}

static int do_getenv(struct operand *o) {
  const char *value = getenv(o->word);
  tell(value ? "=%s" : "unset", value);
  return 0;
}

static int do_getumask(struct operand *o) {
  (void)o;
  mode_t mask = umask(0);
  umask(mask);
  tell("%o", mask);
  return 0;
}

static int do_umask(struct operand *o) {
  umask(number(o));
  return 0;
}

static int do_warn(struct operand *o) { return dprintf(2, "warning %s\n", o->word); }

static int do_exit(struct operand *o) {
  dprintf(1, "exit\n");
  exit(number(o));
}

// do_pause waits while the test changes the tree. Most calls have no such pipe, and go straight on.
static int do_pause(struct operand *o) {
  char path[4096], byte;
  snprintf(path, sizeof path, "%s/pause", getenv("FCACHE_DIR"));
  int pipe = open(path, O_RDONLY);
  if (pipe < 0) return 0;
  read(pipe, &byte, 1);
  return close(pipe);
}

// The operations of tools follow. As with a real tool, a file that cannot be kept is no failure.

// The test tells a tool's work by this text and these modes.
#define TOOL_TEXT "pinned"
#define TOOL_FILE_MODE 0641
#define TOOL_FOLDER_MODE 0751

static void make_folder_of(const char *path) {
  char *folder = strdup(path);
  char *slash = strrchr(folder, '/');
  if (!slash) return;
  *slash = 0;
  struct stat status;
  if (stat(folder, &status) == 0 || errno != ENOENT) return;
  if (path[0] == '/') make_folder_of(folder); // beside its sources, a tool makes only the cache itself
  mkdir(folder, TOOL_FOLDER_MODE);
}

static void keep_entry(struct operand *o) {
  umask(0);
  make_folder_of(o->path);
  unlink(o->path);
  int fd = open(o->path, O_WRONLY | O_CREAT | O_EXCL, TOOL_FILE_MODE);
  write(fd, TOOL_TEXT, strlen(TOOL_TEXT));
  close(fd);
}

// "compile ENTRY SOURCE" answers by its source alone, and mends the entry of its cache.
static int do_compile(struct operand *o) {
  if (do_read(o) < 0 || strcmp(told, TOOL_TEXT) != 0) keep_entry(o);
  told[0] = 0;
  return do_read(&o[1]);
}

// do_fetch trusts a package that is there. It fetches one that is not, and then reads that.
static int do_fetch(struct operand *o) {
  if (do_read(o) >= 0) return 0;
  keep_entry(o);
  if (do_read(o) < 0) tell(TOOL_TEXT);
  return 0;
}

// do_score prints the note of the last run, and writes a new one.
static int do_score(struct operand *o) {
  if (do_read(o) < 0) tell("none");
  keep_entry(o);
  return 0;
}

// "survey FOLDER NAME" lists a folder, but for the cache of that name.
static int do_survey(struct operand *o) {
  if (do_list(o) < 0) return -1;
  char *names = strdup(told);
  size_t length = strlen(o[1].word);
  told[0] = 0;
  for (char *name = strtok(names, " "); name; name = strtok(NULL, " "))
    if (strcspn(name, "/@") != length || strncmp(name, o[1].word, length) != 0) tell("%s ", name);
  return 0;
}

// do_emit makes way for its output, as a linker does.
static int do_emit(struct operand *o) {
  struct stat status;
  if (lstat(o->path, &status) == 0 && unlink(o->path) < 0) return -1;
  return do_write(o);
}

// do_staged prints the start of the first object id in git's index.
static int do_staged(struct operand *o) {
  const off_t object_at = 52;
  unsigned char start;
  int fd = open_path(o, O_RDONLY);
  if (fd < 0 || pread(fd, &start, 1, object_at) < 1) return -1;
  tell("%x", start);
  return 0;
}

#define OPERATION(name) {#name, do_##name}
static const struct {
  const char *name;
  int (*run)(struct operand *);
} operations[] = {
    OPERATION(open),     OPERATION(openat2),  OPERATION(read),      OPERATION(write),    OPERATION(append),
    OPERATION(stamp),    OPERATION(copy),     OPERATION(seek),      OPERATION(stat),     OPERATION(lstat),
    OPERATION(statx),    OPERATION(mtime),    OPERATION(lmtime),    OPERATION(compare),  OPERATION(access),
    OPERATION(laccess),  OPERATION(list),     OPERATION(readlink),  OPERATION(symlink),  OPERATION(link),
    OPERATION(rename),   OPERATION(exchange), OPERATION(noreplace), OPERATION(unlink),   OPERATION(linkfollow),
    OPERATION(rmdir),    OPERATION(mkdir),    OPERATION(mknod),     OPERATION(chmod),    OPERATION(truncate),
    OPERATION(touch),    OPERATION(backdate), OPERATION(chdir),     OPERATION(getcwd),   OPERATION(run),
    OPERATION(getenv),   OPERATION(getumask), OPERATION(umask),     OPERATION(warn),     OPERATION(exit),
    OPERATION(pause),    OPERATION(compile),  OPERATION(fetch),     OPERATION(score),    OPERATION(survey),
    OPERATION(emit),     OPERATION(staged),
};

// answer prints what an operation tells, and returns false if it failed.
static int answer(const char *name, struct operand *o) {
  size_t i = 0;
  while (strcmp(operations[i].name, name) != 0)
    if (++i == sizeof operations / sizeof *operations) abort();
  told[0] = 0;
  if (operations[i].run(o) < 0) {
    dprintf(1, "%s, failed\n", strerror(errno));
    return 0;
  }
  dprintf(1, "%s, ok\n", told);
  return 1;
}

// perform returns how the step came out: false if it failed, and otherwise one bit of what it learned.
static int perform(const char *name, struct operand *o) {
  dprintf(1, "step %d: ", step);
  if (!answer(name, o)) return 0;
  int outcome = 1;
  if (!strstr(told, "/")) // an absolute path would make the branch depend on where the test runs
    for (char *c = told; *c; c++) outcome ^= *c & 1;
  return outcome;
}

// inode_of returns 0 if there is nothing. It leaves the file open, so that no later file gets the same number.
static unsigned long inode_of(struct operand *o, int flags) {
  struct stat status;
  int fd = o->form == DESCRIPTOR ? dup(o->fd) : openat(o->fd, o->path, O_PATH | O_CLOEXEC | flags);
  return fstat(fd, &status) < 0 ? 0 : status.st_ino;
}

// "identify STEP OPERAND PATH" is no step of its own. An audit puts it before a step, to learn what an operand names.
static void identify(struct operand *o) {
  struct operand *path = &o[2];
  int flags = path->form == DESCRIPTOR ? fcntl(path->fd, F_GETFL) : O_RDONLY;
  int write_only = (flags & O_ACCMODE) == O_WRONLY;
  int appends = write_only && (flags & O_APPEND) != 0;
  dprintf(2, "identity %s %s %lu %lu %d %d\n", o[0].word, o[1].word, inode_of(path, O_NOFOLLOW), inode_of(path, 0), write_only, appends);
}

// spawn reports whether a command has succeeded.
static int spawn(char **command) {
  if (fork() == 0) {
    execv(command[0], command);
    abort();
  }
  int status;
  if (wait(&status) < 0) abort();
  return status == 0;
}

// perform_elsewhere takes its command from the words that strtok has left.
static int perform_elsewhere(void) {
  char *command[16];
  size_t count = 0;
  while ((command[count] = strtok(NULL, " "))) count++;
  dprintf(1, "step %d: ", step);
  return spawn(command);
}

static int answer_one(char **words) {
  struct operand operands[3];
  for (int n = 0; n < 3 && words[n + 1]; n++) operands[n] = parse(words[n + 1]);
  return answer(words[0], operands);
}

int main(int argc, char **argv) {
  for (int i = 1; i < argc; i++) {
    if (strcmp(argv[i], "-spawn") == 0) return !spawn(&argv[i + 1]);
    if (strcmp(argv[i], "-one") == 0) return !answer_one(&argv[i + 1]);
  }

  // Asking for the directory only when it is used keeps that call out of the other programs.
  for (int i = 1; i < argc; i++) {
    int needs_top = strstr(argv[i], "$top") || strstr(argv[i], "stamp");
    if (needs_top && !getcwd(top, sizeof top)) abort();
  }

  int last = 0;
  for (int i = 1; i < argc; i++) {
    char *name = strtok(argv[i], " ");
    int if_true = strcmp(name, "if") == 0;
    int if_false = strcmp(name, "else") == 0;
    if (if_true || if_false) name = strtok(NULL, " ");
    int is_step = strcmp(name, "identify") != 0;
    step += is_step;
    if ((if_true && !last) || (if_false && last)) continue;

    if (strcmp(name, "-spawn") == 0) {
      int outcome = perform_elsewhere();
      if (!if_true && !if_false) last = outcome;
      continue;
    }

    struct operand operands[3];
    char *word;
    for (int n = 0; n < 3 && (word = strtok(NULL, " ")); n++) operands[n] = parse(word);
    if (!is_step) {
      identify(operands);
      continue;
    }
    int outcome = perform(name, operands);
    if (!if_true && !if_false) last = outcome;
  }
  return 0;
}
