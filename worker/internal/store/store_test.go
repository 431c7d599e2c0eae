package store

import (
	"strings"
	"testing"

	"github.com/margind/margind/events"
)

func TestCheckpointsOfFormat1(t *testing.T) {
	for text, want := range map[string]Position{
		`{"version":1,"partitions":16,"input":{"sequence":0,"stored_at_ns":0}}`:                                        {Outputs: AllOutputs},
		`{"version":1,"partitions":16,"input":{"sequence":42,"stored_at_ns":1645610400000000001}}`:                     {Mark{42, 1645610400000000001}, AllOutputs},
		`{"version":1,"partitions":16,"input":{"sequence":42,"stored_at_ns":1645610400000000001},"first_outputs":999}`: {Mark{42, 1645610400000000001}, 999},
	} {
		c, err := ParseCheckpoint("margin.v1.checkpoint.7", 5, []byte(text))
		if err != nil || c != (Checkpoint{Partition: 7, Partitions: 16, Position: want, Sequence: 5}) {
			t.Errorf("%s is read as %+v, %v", text, c, err)
		}
		if m := c.message(); string(m.Data) != text {
			t.Errorf("%s is written as %s", text, m.Data)
		}
	}
}

func TestOtherCheckpointsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		`{"version":3,"input":"anything"}`: "upgrade margind", `{"version":2,"partitions":1,"edition":1000}`: "upgrade margind",
		`{}`: "not a checkpoint", `junk`: "not a checkpoint",
		`{"version":1,"partitions":0}`: "not a checkpoint", `{"version":1,"partitions":1,"first_outputs":1}`: "not a checkpoint",
	} {
		if _, err := ParseCheckpoint("margin.v1.checkpoint.0", 1, []byte(text)); !IsRefusal(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}

// Stored checkpoints mean nothing unless every release puts an account in the same partition.
func TestPartitionsAreFNV1a(t *testing.T) {
	for account, hash := range map[events.AccountID]uint32{"a": 0xe40c292c, "foobar": 0xbf9cf968, "": 0} {
		if got := PartitionOf(account, 251); got != Partition(hash%251) {
			t.Errorf("%q is in partition %d", account, got)
		}
	}
}

func TestServerVersions(t *testing.T) {
	for version, want := range map[string]bool{"1.4.1": true, "2.9.25": true, "2.11.9": true, "2.12.0-RC.1": true, "2.12.0": true, "2.12.1": false, "2.13.0": false, "2.15.3": false, "3.0.0": false} {
		if isTooOld(version) != want {
			t.Errorf("%s: too old is not %v", version, want)
		}
	}
}
