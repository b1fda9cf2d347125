// Package faults is a test harness. It runs brokers, routers and positions as real
// processes under steady load, breaks them on a seeded schedule, and checks the
// promises against what the routers and positions saw and what the broker recorded.
//
// It has only tests, and needs Linux.
package faults
