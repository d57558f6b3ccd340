package cmd

import "testing"

func TestRedactHidesWhateverCouldBeAPassword(t *testing.T) {
	for url, want := range map[string]string{
		"redis://host/1":                           "redis://host/1",
		"redis://user:se@cret@host":                "redis://***@host",
		"redis://:se?cret@host":                    "redis://***",
		"redis://host?region=a&password=b":         "redis://host?***",
		"s3://bucket?region=a&key=b&secret=c":      "s3://bucket?region=a&***",
		"s3://bucket?endpoint=http://a%3Ab%40host": "s3://bucket?***",
	} {
		if got := redact(url); got != want {
			t.Errorf("%s is shown as %s", url, got)
		}
	}
}

func TestAFlagBeatsAVariableWhichBeatsTheConfigFile(t *testing.T) {
	dir := t.TempDir()
	wantSize := func(want string, flags ...string) {
		t.Helper()
		if got := invoke(t, dir, append(flags, "config", "MAX_SIZE")...); got != (outcome{stdout: want + "\n"}) {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
	wantSize("none")
	invoke(t, dir, "config", "max-size", "1mib")
	t.Setenv("FCACHE_MAX_SIZE", "")
	wantSize("1MiB")
	t.Setenv("FCACHE_MAX_SIZE", "2MB")
	wantSize("2MB")
	wantSize("3MB", "--max-size", "3MB")
}
