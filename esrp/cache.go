package esrp

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/ng911-callq/callq/internal/bundle"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

const (
	cacheFormat   = 1
	situationFile = "situation"
	phonesFile    = "phones"
	chunkSuffix   = ".chunk"
)

// cache is a folder with a file for the phones, one for the situation and one for each chunk of
// its plan. The situation is written last, so a crash leaves the old plan or the new.
type cache struct {
	dir    string // empty for none
	region wire.Region
}

func (c cache) save(s *pb.Situation, chunks bundle.Chunks) error {
	if c.dir == "" {
		return nil
	}
	data, err := proto.Marshal(&pb.PlanCache{Format: cacheFormat, Region: string(c.region), Situation: s})
	err = cmp.Or(err, os.MkdirAll(c.dir, 0o700))
	for id, chunk := range chunks {
		if kept, _ := os.ReadFile(filepath.Join(c.dir, id+chunkSuffix)); err == nil && string(kept) != string(chunk) {
			err = c.write(id+chunkSuffix, chunk)
		}
	}
	if err != nil {
		return err
	}
	if err := c.write(situationFile, data); err != nil {
		return err
	}
	files, err := os.ReadDir(c.dir)
	for _, f := range files {
		if id, isChunk := strings.CutSuffix(f.Name(), chunkSuffix); isChunk && chunks[id] == nil {
			err = errors.Join(err, os.Remove(filepath.Join(c.dir, f.Name())))
		}
	}
	return err
}

func (c cache) write(name string, data []byte) error {
	f, err := os.CreateTemp(c.dir, name+".*")
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = cmp.Or(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return os.Rename(f.Name(), filepath.Join(c.dir, name))
}

// load returns no situation, and no error, if nothing is kept.
func (c cache) load() (*pb.Situation, bundle.Chunks, error) {
	kept := new(pb.PlanCache)
	err := c.read(situationFile, kept)
	if err != nil {
		return nil, nil, err
	}
	chunks := bundle.Chunks{}
	for _, id := range bundle.RoutingIDs(kept.GetSituation()) {
		if chunks[id], err = os.ReadFile(filepath.Join(c.dir, filepath.Base(id)+chunkSuffix)); err != nil {
			return nil, nil, err
		}
	}
	return kept.GetSituation(), chunks, nil
}

type cacheFile interface {
	proto.Message
	GetFormat() uint32
	GetRegion() string
}

// read leaves the message empty if there is no such file.
func (c cache) read(name string, into cacheFile) error {
	data, err := os.ReadFile(filepath.Join(c.dir, name))
	if c.dir == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err := cmp.Or(err, proto.Unmarshal(data, into)); err != nil {
		return err
	}
	if into.GetFormat() != cacheFormat || into.GetRegion() != string(c.region) {
		return fmt.Errorf("%s has format %d and is of region %q", c.dir, into.GetFormat(), into.GetRegion())
	}
	return nil
}

func (c cache) savePhones(phones []*pb.Position) error {
	if c.dir == "" {
		return nil
	}
	data, err := proto.Marshal(&pb.PhoneCache{Format: cacheFormat, Region: string(c.region), Positions: phones})
	if err := cmp.Or(err, os.MkdirAll(c.dir, 0o700)); err != nil {
		return err
	}
	return c.write(phonesFile, data)
}

func (c cache) loadPhones() ([]*pb.Position, error) {
	kept := new(pb.PhoneCache)
	if err := c.read(phonesFile, kept); err != nil {
		return nil, err
	}
	return kept.GetPositions(), nil
}
