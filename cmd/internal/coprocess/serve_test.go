package coprocess

import (
	"bufio"
	"bytes"
	"os"
	"strings"
	"testing"
)

// reply returns the answer to a request of these fields, from a handler that prints the variable A.
func reply(t *testing.T, keyedOn []string, fields ...string) string {
	t.Helper()
	t.Chdir(t.TempDir())
	for _, variable := range os.Environ() { // so that they are put back
		if name, value, _ := strings.Cut(variable, "="); name != "" {
			t.Setenv(name, value)
		}
	}
	var out bytes.Buffer
	s := &server{in: bufio.NewReader(strings.NewReader("PWD x /\x00" + strings.Join(fields, "\x00") + "\x00")), handle: func(r *Request) (int, error) {
		err := r.AdoptEnvironment(keyedOn, nil)
		r.Stdout.WriteString(os.Getenv("A"))
		return 0, err
	}}
	if err := s.serve(&out); err != nil {
		return err.Error()
	}
	return out.String()
}

func TestReplies(t *testing.T) {
	keyed := []string{"A"}
	for _, c := range []struct {
		name    string
		keyedOn []string
		fields  []string
		want    string
	}{
		{"exported", keyed, []string{"A x a b\n", "", "2", "", "get"}, "0=a b\n\x00"},
		{"not exported", keyed, []string{"A  a", "", "2", "program", "run", ""}, "0=\x00"},
		{"not exported, for a function", keyed, []string{"A  a\n", "", "2", "f", "run", "f() { :; }"}, "0=a\x00"},
		{"not ASCII", keyed, []string{"A x é", "", "2", "", "get"}, "long 0 2 0\x00é"},
		{"not sent", keyed, []string{"", "2", "", "get"}, "need A\x00"},
		{"a glob", []string{"A[BC]*"}, []string{"", "2", "", "get"}, "need A*\x00"},
		{"a glob, sent", []string{"A*"}, []string{"A* ", "A  a", "", "2", "f", "run", "f() { :; }"}, "0=a\x00"},
		{"no name for a shell to expand", []string{"a[$(x)]"}, []string{"", "2", "", "get"}, "plain\x00"},
		{"cut short", nil, []string{"", "3", "", "get"}, "EOF"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := reply(t, c.keyedOn, c.fields...); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
