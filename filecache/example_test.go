package filecache_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"fcache/filecache"
)

// scratch opens a cache in a new directory.
func scratch(opts filecache.Options) (cache *filecache.Cache, remove func()) {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	opts.Dir = dir
	if cache, err = filecache.New(opts); err != nil {
		log.Fatal(err)
	}
	return cache, func() {
		_ = cache.Close()
		_ = os.RemoveAll(dir)
	}
}

func Example() {
	now := time.Now()
	cache, remove := scratch(filecache.Options{Now: func() time.Time { return now }})
	defer remove()

	if err := cache.Set("greeting", []byte("hello"), filecache.TTL(time.Hour)); err != nil {
		fmt.Println(err)
	}
	value, _ := cache.Get("greeting")
	fmt.Println(string(value))

	now = now.Add(time.Hour)
	_, err := cache.Get("greeting")
	fmt.Println(errors.Is(err, filecache.ErrMiss), errors.Is(err, filecache.ErrExpired))
	// Output:
	// hello
	// true true
}

func ExampleCache_GetOrCompute() {
	cache, remove := scratch(filecache.Options{})
	defer remove()

	for range 2 {
		value, err := cache.GetOrCompute(context.Background(), "answer", func(context.Context) ([]byte, error) {
			fmt.Println("computing")
			return []byte("42"), nil
		})
		fmt.Println(string(value), err)
	}
	// Output:
	// computing
	// 42 <nil>
	// 42 <nil>
}

func ExampleGetJSON() {
	cache, remove := scratch(filecache.Options{})
	defer remove()

	type release struct {
		Tag    string
		Assets int
	}
	if err := filecache.SetJSON(cache, "latest", release{"v1.2", 3}); err != nil {
		fmt.Println(err)
	}
	fmt.Println(filecache.GetJSON[release](cache, "latest"))
	_, err := filecache.GetJSON[int](cache, "latest")
	fmt.Println(errors.Is(err, filecache.ErrMiss))
	// Output:
	// {v1.2 3} <nil>
	// true
}

func ExampleCache_RemoveAll() {
	cache, remove := scratch(filecache.Options{})
	defer remove()

	for _, key := range []string{"user:1", "user:2", "team:1"} {
		_ = cache.Set(key, []byte("value"))
	}
	report, err := cache.RemoveAll(filecache.Filter{Prefix: "user:"}, filecache.RemoveOptions{})
	fmt.Println(report.Removed, report.Bytes, err)
	// Output: 2 10 <nil>
}
