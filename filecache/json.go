package filecache

import (
	"encoding/json"
	"fmt"
)

// GetJSON is Get for a value that SetJSON stored. A value that does not decode as
// a T is a miss, whose cause is the decoder's error.
func GetJSON[T any](c *Cache, key string, options ...ReadOption) (T, error) {
	var value, zero T
	data, err := c.Get(key, options...)
	if err != nil {
		return zero, err
	}
	if err := json.Unmarshal(data, &value); err != nil {
		return zero, miss(err)
	}
	return value, nil
}

// SetJSON stores a value as JSON.
func SetJSON[T any](c *Cache, key string, value T, options ...WriteOption) error {
	data, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("encoding the value of %q: %w", key, err)
	}
	return c.Set(key, data, options...)
}
