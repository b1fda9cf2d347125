// Package ballast spares a program with little live memory from collecting garbage all the time.
package ballast

import "runtime"

// Carry makes the heap count as larger by so many MiB until the function that it returns is called. Those pages are
// never touched, so the cost is as much again in garbage. Unlike a higher GOGC, that does not grow with the heap.
func Carry(mebibytes int) (drop func()) {
	weight := make([]byte, mebibytes<<20)
	return func() { runtime.KeepAlive(weight) }
}
