package parallel

import (
	"errors"
	"io"
	"slices"
	"testing"
)

func TestEachItemIsHandledOnce(t *testing.T) {
	for _, n := range []int{0, 1, 6, 7, 8, 1000} {
		handled := make([]int, n)
		err := Pool{BatchSize: 7, Workers: 3}.Each(n, func(item int) error {
			handled[item]++
			return nil
		})
		if !slices.Equal(handled, slices.Repeat([]int{1}, n)) || err != nil {
			t.Errorf("%d items: %v, %v", n, handled, err)
		}
	}
}

func TestAnErrorIsReturnedAndEndsTheWork(t *testing.T) {
	var handled []int
	err := Pool{BatchSize: 2, Workers: 1}.Each(10, func(item int) error {
		handled = append(handled, item)
		if item == 2 {
			return io.EOF
		}
		return nil
	})
	if !slices.Equal(handled, []int{0, 1, 2}) || !errors.Is(err, io.EOF) {
		t.Errorf("%v, %v", handled, err)
	}
}

func TestTheErrorOfAnyWorkerIsReturned(t *testing.T) {
	for failing := range 2 {
		// Each worker waits for the other, so that neither can take both items.
		meet := make(chan struct{})
		err := Pool{BatchSize: 1, Workers: 2}.Each(2, func(item int) error {
			select {
			case meet <- struct{}{}:
			case <-meet:
			}
			if item == failing {
				return io.EOF
			}
			return nil
		})
		if !errors.Is(err, io.EOF) {
			t.Errorf("item %d failed, and the error is %v", failing, err)
		}
	}
}
