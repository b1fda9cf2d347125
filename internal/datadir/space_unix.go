//go:build unix

package datadir

import "golang.org/x/sys/unix"

func space(path string) (free, total int64, err error) {
	var fs unix.Statfs_t
	err = unix.Statfs(path, &fs)
	block := int64(fs.Bsize) //nolint:unconvert // Its type differs between systems.
	return int64(fs.Bavail) * block, int64(fs.Blocks) * block, err
}
