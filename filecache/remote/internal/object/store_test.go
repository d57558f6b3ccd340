package object

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"fcache/filecache"
	"fcache/filecache/remote/internal/web"
)

func entryOf(head, body string) filecache.RemoteEntry {
	return filecache.RemoteEntry{Head: []byte(head), Body: strings.NewReader(body), Size: int64(len(body))}
}

func store(t *testing.T, s *Store, key, head, body string) {
	t.Helper()
	if stored, err := s.Store(key, entryOf(head, body), nil); !stored || err != nil {
		t.Fatalf("stored %v, %v", stored, err)
	}
}

func swap(t *testing.T, s *Store, version, body string) bool {
	t.Helper()
	stored, err := s.Store("k", entryOf("head", body), &version)
	check(t, err)
	return stored
}

func fetch(t *testing.T, s *Store) (entry filecache.RemoteEntry, body string) {
	t.Helper()
	entry, err := s.Fetch("k")
	check(t, err)
	data, err := io.ReadAll(entry.Body)
	check(t, err)
	return entry, string(data)
}

func TestAnEntryOfAnySizeComesBack(t *testing.T) {
	s := NewStore(newBucket(quirks{}), "")
	for _, size := range []int{0, 10, MaxBuffered + 10} {
		want := strings.Repeat("0123456789", size/10)
		store(t, s, "k", "head", want)
		if entry, body := fetch(t, s); string(entry.Head) != "head" || body != want {
			t.Errorf("%d bytes came back as %d, with the head %q", len(want), len(body), entry.Head)
		}
	}
	check(t, s.Delete("k"))
	if entry, err := s.Fetch("k"); entry.Head != nil || entry.Version != "" || err != nil {
		t.Errorf("after Delete: %+v, %v", entry, err)
	}
}

func TestAPreambleIsLaidOutAsDocumented(t *testing.T) {
	p := preamble{id: "0123456789abcdef", paddingSize: 2, head: []byte("head")}
	if got := string(p.encode()); got != "fcache\x00\x01"+"0123456789abcdef"+"\x02"+"\x04\x00\x00\x00"+"\x00\x00"+"head" {
		t.Errorf("%q", got)
	}
}

func TestLimitsAndConditionsAreSpelledAsHTTPHasThem(t *testing.T) {
	const everyPut = "Cache-Control: no-cache\r\nContent-Type: application/octet-stream\r\n"
	for want, header := range map[string]http.Header{
		"":                                GetRequest("url", Whole).Header,
		"Range: bytes=0-9\r\n":            GetRequest("url", 10).Header,
		everyPut:                          PutHeader(Condition{}),
		everyPut + "If-None-Match: *\r\n": PutHeader(Condition{Absent: true}),
		everyPut + "If-Match: etag\r\n":   PutHeader(Condition{ETag: "etag"}),
	} {
		var got strings.Builder
		check(t, header.Write(&got))
		if got.String() != want {
			t.Errorf("got %q, want %q", &got, want)
		}
	}
}

func TestABodyThatFailsIsNotStored(t *testing.T) {
	bucket := newBucket(quirks{})
	broken := errors.New("broken")
	stored, err := NewStore(bucket, "").Store("k", filecache.RemoteEntry{Body: iotest.ErrReader(broken)}, nil)
	if stored || !errors.Is(err, broken) || len(bucket.objects) > 0 {
		t.Errorf("stored %v, %v", stored, err)
	}
}

func TestADamagedObjectHasNoHeadAndCanBeSwapped(t *testing.T) {
	bucket := newBucket(quirks{})
	s := bucket.machine(t)
	whole := preamble{id: "0123456789abcdef", paddingSize: 2, head: []byte("head")}.encode()
	damaged := [][]byte{append([]byte("F"), whole[1:]...)}
	for length := range whole {
		damaged = append(damaged, whole[:length])
	}
	for _, data := range damaged {
		check(t, bucket.write(s.nameOf("k", entrySuffix), data, Condition{}))
		if entry, _ := fetch(t, s); entry.Head != nil || !swap(t, s, entry.Version, "new") {
			t.Errorf("%q was fetched as %+v", data, entry)
		}
	}
}

func TestALoginPageIsAnErrorAndNotAMiss(t *testing.T) {
	bucket := newBucket(quirks{})
	s := NewStore(bucket, "")
	check(t, bucket.write(s.nameOf("k", entrySuffix), []byte("<html>Log in"), Condition{}))
	if _, err := s.Fetch("k"); err == nil || !strings.Contains(err.Error(), "web page") {
		t.Error(err)
	}
}

func TestOnlyTheCurrentVersionIsSwapped(t *testing.T) {
	for name, q := range usableServers {
		s := newBucket(q).machine(t)
		if !swap(t, s, "", "1") || swap(t, s, "", "x") {
			t.Errorf("%s: a key was not created exactly once", name)
		}
		first, _ := fetch(t, s)
		if !swap(t, s, first.Version, "2") || swap(t, s, first.Version, "x") {
			t.Errorf("%s: a version was not replaced exactly once", name)
		}
		if _, body := fetch(t, s); body != "2" {
			t.Errorf("%s: the body is %q", name, body)
		}
	}
}

func TestASwapWhoseAnswerIsLostIsNeverAConflict(t *testing.T) {
	bucket := newBucket(quirks{})
	s := bucket.machine(t)
	bucket.aroundNextPut = loseAnswer
	if !swap(t, s, "", "1") {
		t.Error("a write that was made is reported as a conflict")
	}

	entry, _ := fetch(t, s)
	bucket.aroundNextPut = func(put func() error) error {
		defer store(t, s, "k", "head", "another machine's")
		return loseAnswer(put)
	}
	if stored, err := s.Store("k", entryOf("head", "2"), &entry.Version); stored || err == nil {
		t.Errorf("a write that may have been made: stored %v, %v", stored, err)
	}
}

func TestTheProbeFindsEachFlaw(t *testing.T) {
	for q, want := range map[quirks]flaw{
		{ignoresAbsent: true}: ignoresConditions,
		{ignoresETag: true}:   ignoresConditions,
		{weakETags: true}:     givesWeakETag,
		{refusesETag: true}:   refusesValidWrite,
		{noETagAtAll: true}:   givesNoETag,
	} {
		bucket := newBucket(q)
		s := NewStore(bucket, "")
		_, err := s.Store("k", entryOf("head", "body"), new(""))
		if !errors.Is(err, filecache.ErrNotOffered) || !strings.Contains(err.Error(), string(want)) || len(bucket.objects) > 0 {
			t.Errorf("%+v: %v, with %d objects left; want %q", q, err, len(bucket.objects), want)
		}
		for range 2 {
			if lease, err := s.Lease("k"); !lease.Held || err != nil {
				t.Errorf("%+v: a caller would wait for a lease: %+v, %v", q, lease, err)
			}
		}
	}
}

func TestAProbeThatFailsIsRunAgain(t *testing.T) {
	bucket := newBucket(quirks{})
	s := NewStore(bucket, "")
	down := errors.New("down")
	bucket.aroundNextPut = func(func() error) error { return down }
	if err := s.CheckConditions(); !errors.Is(err, down) {
		t.Error(err)
	}
	check(t, s.CheckConditions())
}

func TestARefusedProbeIsNamedAndIsRunAgainLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bucket := newBucket(quirks{rejectsConditions: true})
		s := NewStore(bucket, "")
		if _, err := s.Lease("k"); !errors.Is(err, errNotImplemented) {
			t.Errorf("a lease gives %v", err)
		}
		store(t, s, "k", "head", "body")
		bucket.rejectsConditions = false
		if err := s.CheckConditions(); !errors.Is(err, errNotImplemented) {
			t.Errorf("the refusal was not remembered: %v", err)
		}
		time.Sleep(refusalLifetime + 1)
		check(t, s.CheckConditions())
	})
}

func TestAThrottledProbeOrLeaseIsARefusalThatIsNotRemembered(t *testing.T) {
	bucket := newBucket(quirks{})
	s := NewStore(bucket, "")
	for _, step := range []string{"the probe", "the lease"} {
		bucket.aroundNextPut = func(func() error) error { return web.ErrThrottled }
		if _, err := s.Lease("k"); !errors.Is(err, filecache.ErrNotOffered) {
			t.Errorf("%s: %v", step, err)
		}
		check(t, s.CheckConditions())
	}
}

func TestA403MeansAbsentOnlyOnceAReadHasWorked(t *testing.T) {
	s := NewStore(newBucket(quirks{forbidsAbsent: true}), "")
	if _, err := s.Fetch("k"); !errors.Is(err, filecache.ErrNotOffered) {
		t.Errorf("before the probe: %v", err)
	}
	check(t, s.CheckConditions())
	if entry, err := s.Fetch("k"); entry.Head != nil || err != nil {
		t.Errorf("after the probe: %+v, %v", entry, err)
	}
}

func TestNothingIsReadThroughACacheThatTheProbeHasFound(t *testing.T) {
	s := NewStore(newBucket(quirks{cachesReads: true}), "")
	store(t, s, "k", "head", "body")
	probeErr := s.CheckConditions()
	entry, fetchErr := s.Fetch("k")
	for _, err := range []error{probeErr, fetchErr} {
		if !errors.Is(err, filecache.ErrNotOffered) || !strings.Contains(err.Error(), "proxy's cache") || entry.Head != nil {
			t.Errorf("%+v, %v", entry, err)
		}
	}
}

func TestHeadsListsOnlyThisStoresEntries(t *testing.T) {
	bucket := newBucket(quirks{})
	s := NewStore(bucket, "a")
	long := strings.Repeat("long", 2000) // more than the first request asks for
	store(t, s, "1", "short", "body")
	store(t, s, "2", long, "body")
	store(t, NewStore(bucket, "ab"), "3", "another prefix's", "body")
	var heads []string
	check(t, s.Heads(func(head []byte) { heads = append(heads, string(head)) }))
	slices.Sort(heads)
	if !slices.Equal(heads, []string{long, "short"}) {
		t.Errorf("%.20q", heads)
	}
}

func TestTidyDeletesOnlyOldLeasesAndProbes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bucket := newBucket(quirks{})
		s := NewStore(bucket, "")
		old := []string{s.nameOf("old", leaseSuffix), s.nameOf("old", probeSuffix)}
		oldButKept := []string{s.nameOf("old", entrySuffix), "someone-elses" + leaseSuffix}
		for _, name := range slices.Concat(old, oldButKept) {
			check(t, bucket.write(name, nil, Condition{}))
		}
		time.Sleep(time.Minute)
		young := s.nameOf("young", leaseSuffix)
		check(t, bucket.write(young, nil, Condition{}))

		check(t, s.Tidy())
		want := slices.Concat(oldButKept, []string{young})
		slices.Sort(want)
		if got := slices.Sorted(maps.Keys(bucket.objects)); !slices.Equal(got, want) {
			t.Errorf("left %q, want %q", got, want)
		}
	})
}
