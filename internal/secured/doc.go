// Package secured has only tests: those of a region with access control on, made through real
// connections to each of its doors. They need Linux, which has a loopback address for every peer.
package secured
