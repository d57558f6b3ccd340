package redis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/redis/go-redis/v9"
)

// This file finds the nodes to talk to. A URL's hosts are Sentinels, which name the master, or
// the seeds of a Cluster, which list its nodes. The client library would ask them one after
// another, so that one frozen host uses up the timeout. Here all are asked at once.

// newClient returns a client for the URL's topology. It does not connect yet.
func (s *settings) newClient() redis.UniversalClient {
	opts := s.UniversalOptions
	opts.Dialer = s.dial
	if opts.IsClusterMode {
		cluster := opts.Cluster()
		cluster.ClusterSlots = s.askSeedsForSlots
		cluster.DisableRoutingPolicies = true
		return redis.NewClusterClient(cluster)
	}
	if opts.MasterName != "" {
		opts.Dialer = s.dialMaster
	}
	return redis.NewClient(opts.Simple())
}

// dialMaster asks the Sentinels anew for each connection. That is enough to follow
// a failover, because a failover closes the connections to the old master.
func (s *settings) dialMaster(ctx context.Context, network, _ string) (net.Conn, error) {
	master, err := askAllHosts(ctx, s, s.askSentinelForMaster)
	if err != nil {
		return nil, err
	}
	return s.dial(ctx, network, master)
}

// noMasterError is a Sentinel's answer that it knows no master of this name.
type noMasterError string

func (e noMasterError) Error() string {
	return fmt.Sprintf("no Sentinel knows a master named %q", string(e))
}

func (s *settings) askSentinelForMaster(ctx context.Context, opts *redis.Options) (addr string, err error) {
	opts.Username = s.SentinelUsername
	opts.Password = s.SentinelPassword
	sentinel := redis.NewSentinelClient(opts)
	defer sentinel.Close()
	hostAndPort, err := sentinel.GetMasterAddrByName(ctx, s.MasterName).Result()
	if err != nil && !isNilReply(err) {
		return "", err
	}
	if len(hostAndPort) != 2 {
		return "", noMasterError(s.MasterName)
	}
	return net.JoinHostPort(hostAndPort[0], hostAndPort[1]), nil
}

func (s *settings) askSeedsForSlots(ctx context.Context) ([]redis.ClusterSlot, error) {
	return askAllHosts(ctx, s, askSeedForSlots)
}

func askSeedForSlots(ctx context.Context, opts *redis.Options) ([]redis.ClusterSlot, error) {
	seed := redis.NewClient(opts)
	defer seed.Close()
	slots, err := seed.ClusterSlots(ctx).Result() //nolint:staticcheck // the manual's ACL rules allow this command, not its successor
	if err != nil {
		return nil, err
	}
	if len(slots) == 0 {
		return nil, errors.New("the cluster has no slots")
	}
	for _, slot := range slots {
		for i, node := range slot.Nodes {
			slot.Nodes[i].Addr = reachableAddr(node.Addr, hostOf(opts.Addr))
		}
	}
	return slots, nil
}

// reachableAddr returns the address of a node that a seed has listed. If the node
// has no address that is of use from here, it must be on the seed's own host.
func reachableAddr(nodeAddr, seedHost string) string {
	host, port, _ := net.SplitHostPort(nodeAddr)
	isUnknown := host == "" || host == "?"
	isLocalToSeed := net.ParseIP(host).IsLoopback() && !net.ParseIP(seedHost).IsLoopback()
	if isUnknown || isLocalToSeed {
		return net.JoinHostPort(seedHost, port)
	}
	return nodeAddr
}

// askAllHosts asks every host of the URL at once, and returns the first answer that is not an error.
func askAllHosts[T any](ctx context.Context, s *settings, ask func(context.Context, *redis.Options) (T, error)) (T, error) {
	// This ends a little before the caller's timeout. So if one host refuses and
	// another is silent, the user hears of the refusal and not only of a time-out.
	ctx, cancel := context.WithTimeout(ctx, s.DialTimeout*9/10)
	defer cancel()
	answers := make(chan answer[T], len(s.Addrs))
	for _, addr := range s.Addrs {
		opts := s.optionsForAsking(addr)
		go func() {
			value, err := ask(ctx, opts)
			answers <- answer[T]{value, err}
		}()
	}
	var none T
	var mostTelling error
	for range s.Addrs {
		select {
		case got := <-answers:
			if got.err == nil {
				return got.value, nil
			}
			_, isSentinelsAnswer := errors.AsType[noMasterError](got.err)
			if mostTelling == nil || isSentinelsAnswer {
				mostTelling = got.err
			}
		case <-ctx.Done():
			return none, cmp.Or(mostTelling, ctx.Err())
		}
	}
	return none, mostTelling
}

// optionsForAsking returns the options for one question to one Sentinel or seed.
func (s *settings) optionsForAsking(addr string) *redis.Options {
	const noRetries = -1
	opts := s.Simple()
	opts.Addr = addr
	opts.DB = 0
	opts.Dialer = s.dial
	opts.MaxRetries = noRetries
	return opts
}
