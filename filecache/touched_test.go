package filecache

import "testing"

func TestKeysWhoseEntriesHaveGoneAreForgotten(t *testing.T) {
	c, err := New(Options{Dir: t.TempDir()})
	if err == nil {
		err = c.Set("kept", []byte("v"))
	}
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	for id := range uint64(5 * touchedAlwaysKept) { // as if each were written, and then evicted
		c.markTouched(id, withEntry)
	}
	if size := c.touched.size(); size > 2*touchedAlwaysKept {
		t.Errorf("%d keys are remembered", size)
	}
	if report, err := c.RemoveAll(Filter{KeyCached: true}, RemoveOptions{}); report.Removed != 1 || err != nil {
		t.Errorf("the key that has an entry was forgotten too: %+v, %v", report, err)
	}
}
