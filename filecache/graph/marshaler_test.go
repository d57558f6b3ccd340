package graph

import (
	"bytes"
	"errors"
	"hash/crc32"
	"math/big"
	"regexp"
	"testing"
	"time"
	_ "time/tzdata"
)

func TestABigFloatKeepsItsPrecision(t *testing.T) {
	third := new(big.Float).SetPrec(200).Quo(big.NewFloat(1), big.NewFloat(3))
	if got := unmarshal[*big.Float](t, marshal(t, third)); got.Cmp(third) != 0 || got.Prec() != 200 {
		t.Error(got, got.Prec())
	}
}

func TestTextIsTakenOnlyIfItSaysAll(t *testing.T) {
	if got := unmarshal[*regexp.Regexp](t, marshal(t, regexp.MustCompile("a|ab"))); got.FindString("ab") != "a" {
		t.Error(got)
	}
	if _, err := Marshal(regexp.MustCompilePOSIX("a|ab")); err == nil {
		t.Error("its text does not say that it wants the longest match")
	}
}

func TestATimeKeepsItsZone(t *testing.T) {
	paris, err := time.LoadLocation("Europe/Paris")
	if err != nil {
		t.Fatal(err)
	}
	winter := time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)
	for _, zone := range []*time.Location{time.UTC, time.Local, paris, time.FixedZone("CET", 3600), time.FixedZone("", 0)} {
		want := winter.In(zone)
		got := unmarshal[time.Time](t, marshal(t, want))
		if got.AddDate(0, 6, 0).String() != want.AddDate(0, 6, 0).String() {
			t.Errorf("%v came back as %v", want, got)
		}
	}
	data := marshal(t, winter.In(paris))
	for _, other := range []string{"Europe/Parix", "Europe/Minsk"} {
		changed := bytes.Replace(data[:len(data)-crc32.Size], []byte("Europe/Paris"), []byte(other), 1)
		if got, err := Unmarshal[time.Time](withChecksum(changed)); !errors.Is(err, errOtherZone) {
			t.Error(other, got, err)
		}
	}
}
