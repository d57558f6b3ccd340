package filecache

import (
	"errors"
	"io/fs"
	"sync"

	"fcache/filecache/internal/osfs"
	"fcache/filecache/internal/sharing"
	"fcache/internal/oserr"
)

// sweep is one bulk removal.
type sweep struct {
	c    *Cache
	opts RemoveOptions
	// choose gets the key as a function, since few filters need it worked out.
	choose func(it *item, key func() string) (bool, error)
	// accounted keeps a large cache's totals, which spares the next write a recount.
	accounted bool

	mu       sync.Mutex
	report   Report
	kept     census
	nameless int
}

func (s *sweep) run() error {
	if s.opts.AlsoRemote {
		if s.c.opts.RemoteReadOnly && !s.opts.DryRun {
			return sharing.ErrReadOnly
		}
		// The remote goes first, or a read could bring back what was just removed here.
		if err := s.c.scanRemote(s.visitRemote); errors.Is(err, ErrRemote) {
			s.fail(err)
		} else if err != nil {
			return err
		}
	}
	s.accounted = !s.opts.DryRun && s.c.limiter.parts() > 1
	if err := s.c.scan(scanner{visit: s.visit, lock: !s.opts.DryRun}); err != nil {
		return err
	}
	if s.report.Removed > 0 && !s.opts.DryRun && *s.c.opts.Sync {
		osfs.SyncDir(s.c.dir.Path())
	}
	return nil
}

func (s *sweep) visit(it *item) {
	chosen, err := s.choose(it, func() string {
		key := s.c.keyAt(it.stem, &it.file)
		if key == "" {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.nameless++
		}
		return key
	})
	if err != nil {
		s.fail(err)
	}
	if !chosen || !s.remove(it) {
		s.kept.add(it)
	}
}

func (s *sweep) remove(it *item) bool {
	var err error
	switch {
	case s.opts.DryRun:
	case it.lockErr != nil && !oserr.Full(it.lockErr): // on a full disk nobody can lock, or write
		err = &fs.PathError{Op: "remove", Path: it.path, Err: it.lockErr}
	case s.accounted:
		err = s.c.unlink(place{path: it.path, id: it.id})
	default:
		err = it.desk.unlink(s.c.dir, it)
	}
	if err == nil {
		s.count(it, func() Info { return s.c.infoOf(it) })
	} else if !errors.Is(err, fs.ErrNotExist) || it.lockErr != nil {
		s.fail(err)
		return false
	}
	return true
}

func (s *sweep) visitRemote(it *item, info Info) {
	chosen, _ := s.choose(it, func() string { return info.Key })
	if !chosen || len(s.report.Errors) > 0 { // one time-out is enough
		return
	}
	if !s.opts.DryRun {
		if err := s.c.remote.Delete(info.Key); err != nil {
			s.fail(err)
			return
		}
	}
	s.count(it, func() Info { return info })
}

func (s *sweep) count(it *item, info func() Info) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report.Removed++
	s.report.Bytes += it.file.Stat.Size
	if s.opts.OnRemove != nil {
		s.opts.OnRemove(info())
	}
}

func (s *sweep) fail(errs ...error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report.Errors = append(s.report.Errors, errs...)
}

func (s *sweep) forgetRemoved() {
	if s.report.Removed > 0 && !s.opts.DryRun && !s.accounted {
		_ = s.c.activity.update(s.kept.reconcile) // costs statistics only
	}
}

func (s *sweep) result() (Report, error) { return s.report, errors.Join(s.report.Errors...) }
