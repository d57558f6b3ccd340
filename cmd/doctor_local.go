package cmd

// This file has doctor's checks of this machine.

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"
	"strings"

	"fcache/filecache"
	"fcache/filecache/memo"
	"fcache/internal/mounts"
)

const useLocalDisk = "choose a directory on a local disk with FCACHE_DIR"

func checkDirectory(cache *filecache.Cache) []finding {
	path := cache.Options().Dir
	result := cache.CheckDir()
	if result.Writes != nil {
		return []finding{
			failed("directory", result.Writes, "choose another directory with FCACHE_DIR"),
			skipped("locks", "the directory cannot be used"),
			checkFileSystem(result.Tried),
		}
	}
	if result.Tried != path {
		path += ", which the first write will make"
	}
	locks := passed("locks", "a lock has one holder at a time")
	if result.Locks != nil {
		locks = failed("locks", result.Locks, useLocalDisk)
	}
	return []finding{passed("directory", path), locks, checkFileSystem(result.Tried)}
}

func checkFileSystem(path string) finding {
	mount, err := mounts.Of(path)
	if err != nil {
		return skipped("file system", "its type is not known: "+err.Error())
	}
	return judgeMount(mount)
}

func judgeMount(mount mounts.Mount) finding {
	const name = "file system"
	limited := func(detail, effect, remedy string) finding {
		return finding{Name: name, Status: statusLimited, Detail: detail, Effect: effect, Remedy: remedy + ", or " + useLocalDisk}
	}
	option := mount.LocalLockOption()
	switch {
	case option != "":
		return limited(mount.Type+" with "+option, "locks do not keep other machines out", "mount it without "+option)
	case mount.Type == "nfs" && runtime.GOOS != "linux":
		return limited("NFS on "+runtime.GOOS, "another machine's writes may show late", "share results through a remote")
	case mount.Type == "nfs": // Linux calls version 4 nfs4
		return limited("NFS 3", "a new key may show late if the server's file times are coarse", "mount it with vers=4")
	case strings.HasSuffix(mount.Type, "tmpfs"):
		return passed(name, mount.Type+", so the cache takes memory, and is gone after a restart")
	}
	return passed(name, mount.Type)
}

// checkTracing never fails, since no setting asks for tracing.
func checkTracing(ctx context.Context) finding {
	const name = "tracing"
	err := traceAndReplay(ctx)
	if err == nil {
		return passed(name, "a command was traced and replayed")
	}
	usualRemedy := "name a command's inputs with --file and --env"
	if runtime.GOOS == "linux" {
		usualRemedy = "run fcache outside any sandbox or tracer that forbids a seccomp listener, or " + usualRemedy
	}
	return failed(name, err, usualRemedy).limitedTo("a traced command runs uncached")
}

// traceAndReplay runs fcache --version twice under the tracer, with a cache of its own.
func traceAndReplay(ctx context.Context) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "fcache-doctor-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	cache, err := filecache.New(filecache.Options{Dir: dir, Sync: new(false)})
	if err != nil {
		return err
	}
	defer cache.Close()

	spec := memo.Spec{Args: []string{self, "--version"}, Trace: true}
	first, err := memo.Run(ctx, cache, spec)
	if err != nil || !first.Stored {
		return cmp.Or(err, first.NotStored, errors.New("the run was not stored"))
	}
	second, err := memo.Run(ctx, cache, spec)
	if err != nil || !second.Hit {
		return cmp.Or(err, errors.New("the run was stored, but not replayed"))
	}
	return nil
}
