package journal

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"sync"

	"google.golang.org/protobuf/proto"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// draft is an entry that is encoded a record at a time. Encoded protobuf messages merge when they are joined,
// so its head can come last.
type draft struct {
	data    []byte
	records int
	err     error
	// one wraps each record in turn, which spares two allocations.
	one pb.Entry
}

var drafts = sync.Pool{New: func() any { return &draft{one: pb.Entry{Records: make([]*pb.Record, 1)}} }}

func newDraft() *draft {
	d := drafts.Get().(*draft)
	d.data, d.records, d.err = append(d.data[:0], make([]byte, crc32.Size)...), 0, nil
	return d
}

// release is for when nothing uses the draft or its data any longer.
func (d *draft) release() { drafts.Put(d) }

// add reports whether the record fits, as the first always does.
func (d *draft) add(r *pb.Record) bool {
	d.one.Records[0] = r
	data, err := proto.MarshalOptions{}.MarshalAppend(d.data, &d.one)
	if d.one.Records[0] = nil; len(data) > maxEntry && d.records > 0 {
		return false
	}
	d.data, d.records, d.err = data, d.records+1, cmp.Or(d.err, err)
	return true
}

// fill adds as many of the records as fit, and returns how many that is.
func (d *draft) fill(records []*pb.Record) (n int) {
	for n < len(records) && d.add(records[n]) {
		n++
	}
	return n
}

// seal adds the head, and returns the entry behind its checksum.
func (d *draft) seal(head *pb.Entry) ([]byte, error) {
	head.Format = Format
	data, err := proto.MarshalOptions{}.MarshalAppend(d.data, head)
	if err = cmp.Or(d.err, err); err != nil {
		return nil, fmt.Errorf("encode entry: %w", err)
	}
	d.data = data
	binary.BigEndian.PutUint32(data, crc32.Checksum(data[crc32.Size:], castagnoli))
	return data, nil
}
