package evict

// # How auto chooses
//
// auto simulates each policy on the real accesses, for a sample of at most 2,048 keys. fcache stats shows the simulated hit
// rates.
//
//   - auto aims at hits, not at time saved.
//   - It starts by following lirs, and switches to a policy that leads by 2.5 percentage points.
//   - Until there have been about seven reads per entry, it can switch only to lru. An early lead by another policy is often
//     luck.
//   - It also switches to lru when the real hit rate falls behind the simulated rate of lru.
//
// # Hit rates on public traces
//
// These are in percent. docs/reference/eviction.md has the method, and credits the traces.
//
//	trace     entries  exact LRU    lru   lirs     2q  lru-2    lfu    ttl  random   cost   auto
//	gli         1,000       11.2   11.2   47.5   27.4   25.0   31.3   11.1    24.7   11.2   47.5
//	multi2      1,000       47.8   46.2   56.9   49.1   50.7   50.5   38.5    39.6   46.2   56.9
//	sprite        500       78.3   77.1   75.6   76.5   75.2   69.6   72.5    69.3   77.1   77.0
//	multi1      1,000       48.2   48.2   66.2   52.3   48.0   49.5   44.5    54.3   48.2   66.2
//	multi3      1,500       44.1   44.1   53.9   45.0   50.4   46.4   37.4    39.9   44.1   53.9
//	2_pools     1,000       54.4   54.2   54.2   54.0   54.1   54.1   49.5    49.6   54.2   54.2
//	cpp           300       83.5   83.3   85.2   83.1   85.7   85.2   78.9    78.7   83.3   85.2
//	cs          1,000        1.8    1.8   53.1   32.0    1.8    1.8    1.8    40.1    1.8   53.1
//	ps            500       48.5   48.5   56.9   50.6   52.6   52.6   36.4    36.6   48.5   56.9
//	backf         300       36.7   34.8    0.9   17.8    3.9   33.4   34.8    25.0   34.8   31.7
//	zigzag      1,000       48.0   47.6    3.9   26.0    5.7   46.8   47.6    34.1   47.6   45.8
