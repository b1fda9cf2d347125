package journal

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"google.golang.org/protobuf/proto"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// Format is the version of all that is stored.
const Format = 1

var (
	// ErrFenced reports that another dispatcher has written to the stream.
	ErrFenced = errors.New("another broker has taken over")
	// ErrNewerFormat reports data that a later release wrote.
	ErrNewerFormat = errors.New("written by a newer release of callq")
	// ErrDamaged reports a gap or a bad checksum in the part of a stream that matters.
	ErrDamaged = errors.New("damaged")

	errChecksum = errors.New("has a bad checksum")
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
)

// Term identifies one dispatcher's time in charge.
type Term struct {
	Epoch uint64
	// Run tells apart two brokers that try for the same epoch.
	Run uint64
}

// Encode returns an entry behind its checksum.
func Encode(e *pb.Entry) ([]byte, error) { return (&draft{data: make([]byte, crc32.Size)}).seal(e) }

// Decode is the reverse of [Encode], for the entry that should have the given sequence.
func Decode(data []byte, sequence uint64) (*pb.Entry, error) {
	e, err := decode(data)
	if err != nil {
		return nil, fmt.Errorf("entry %d %w", sequence, err)
	} else if e.GetSequence() != sequence {
		return nil, fmt.Errorf("entry %d was written as entry %d", sequence, e.GetSequence())
	}
	return e, nil
}

func decode(data []byte) (*pb.Entry, error) {
	if len(data) < crc32.Size || binary.BigEndian.Uint32(data) != crc32.Checksum(data[crc32.Size:], castagnoli) {
		return nil, errChecksum
	}
	e := new(pb.Entry)
	err := proto.Unmarshal(data[crc32.Size:], e)
	switch {
	case e.GetFormat() > Format:
		return nil, fmt.Errorf("has format %d, and this release reads up to %d: %w", e.GetFormat(), Format, ErrNewerFormat)
	case err != nil:
		return nil, fmt.Errorf("cannot be decoded: %w", err)
	}
	return e, nil
}

// maxEntry is where a commit is cut. No record is larger, and it fits the smallest
// max_payload that [Open] accepts.
const maxEntry = 448 << 10

// Fit returns how many of the records go into one entry: at least one, if there are any.
func Fit(records []*pb.Record) int {
	size := 0
	for i, r := range records {
		const framing = 4
		if size += proto.Size(r) + framing; size > maxEntry && i > 0 {
			return i
		}
	}
	return len(records)
}
