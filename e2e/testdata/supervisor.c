// supervisor COMMAND [ARG...] runs a command under a seccomp supervisor that only lets each file call go on.
// It is the least that tracing in this way can cost.
#define _GNU_SOURCE
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

// These are from Linux 6.6, and let the two sides hand a processor to each other.
#define SET_FLAGS SECCOMP_IOW(4, __u64)
#define SYNC_WAKE_UP 1

#define REPORT(number) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF)

static struct sock_filter steps[] = {
	BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
	REPORT(SYS_openat), REPORT(SYS_newfstatat), REPORT(SYS_statx), REPORT(SYS_faccessat), REPORT(SYS_faccessat2),
	REPORT(SYS_readlinkat), REPORT(SYS_execve), REPORT(SYS_getdents64), REPORT(SYS_unlinkat), REPORT(SYS_chdir),
#ifdef SYS_open
	REPORT(SYS_open), REPORT(SYS_stat), REPORT(SYS_lstat), REPORT(SYS_access), REPORT(SYS_readlink), REPORT(SYS_unlink),
#endif
	BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
};

static int handover[2];

// supervise runs on a thread that was started before the filter was set, and so has no filter.
static void *supervise(void *unused) {
	int listener;
	if (read(handover[0], &listener, sizeof listener) != sizeof listener) _exit(125);
	ioctl(listener, SET_FLAGS, SYNC_WAKE_UP);
	for (;;) {
		struct seccomp_notif call = {0};
		if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) continue;
		struct seccomp_notif_resp answer = {.id = call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
		ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
	}
	return unused;
}

int main(int argc, char **argv) {
	pthread_t thread;
	if (argc < 2 || pipe(handover) != 0 || pthread_create(&thread, NULL, supervise, NULL) != 0) return 125;

	struct sock_fprog filter = {sizeof steps / sizeof *steps, steps};
	prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
	int listener = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW, &filter);
	if (listener < 0 || write(handover[1], &listener, sizeof listener) != sizeof listener) return 125;

	pid_t child = fork();
	if (child == 0) {
		execvp(argv[1], argv + 1);
		_exit(127);
	}
	int status;
	if (waitpid(child, &status, 0) != child) return 125;
	return WIFEXITED(status) ? WEXITSTATUS(status) : 125;
}
