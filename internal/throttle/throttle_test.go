package throttle

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestOneClientsFloodLeavesTheOthersTheirShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limits := New(5, 20)
		allowed := func(client string) (n int) {
			for range 1000 {
				if limits.Allow(client) {
					n++
				}
			}
			return n
		}
		first, other := allowed("flood"), allowed("other")
		time.Sleep(2 * time.Second)
		if later := allowed("flood"); first != 20 || other != 20 || later != 10 {
			t.Errorf("allowed %d, %d and %d; want 20, 20 and 10", first, other, later)
		}
	})
}

func TestInventedClientsGainNothingAndAreForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limits, allowed := New(5, 20), 0
		for i := range maxClients + 1 {
			if limits.Allow(strconv.Itoa(i)) {
				allowed++
			}
		}
		if allowed != together*20 || len(limits.each) > maxClients {
			t.Errorf("allowed %d, and kept %d clients", allowed, len(limits.each))
		}
	})
}
