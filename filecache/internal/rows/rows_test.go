package rows

import (
	"encoding/hex"
	"slices"
	"testing"
)

func TestTheStoredFormNeverChanges(t *testing.T) {
	if got := hex.EncodeToString(Append(nil, 0)); got != "0000000000000000"+"afcd1d7b39a820e2" {
		t.Error(got)
	}
}

func TestOnlyAnIntactRowIsRead(t *testing.T) {
	row := Append(nil, 1, 2)
	fields := make([]uint64, 2)
	if len(row) != Size(2) || !Read(row, fields) || !slices.Equal(fields, []uint64{1, 2}) {
		t.Fatalf("%x was read as %v", row, fields)
	}
	zeros := make([]byte, len(row))
	swapped := slices.Concat(row[FieldSize:2*FieldSize], row[:FieldSize], row[2*FieldSize:])
	damaged := [][]byte{zeros, swapped}
	for i := range row {
		changed := slices.Clone(row)
		changed[i]++
		damaged = append(damaged, changed, row[:i])
	}
	for _, data := range damaged {
		if Read(data, fields) {
			t.Errorf("%x was read as %v", data, fields)
		}
	}
}
