package admin

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/ng911-callq/callq/internal/journal"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// A backup is this line, and then checksummed entries, each behind its length in
// four bytes. The last entry has no records, so a file that was cut short shows.

// Contents counts what a backup holds.
type Contents struct {
	Queues, Positions, LiveCalls, FinishedCalls int
}

func (c *Contents) add(e *pb.Entry) {
	for _, r := range e.GetRecords() {
		switch {
		case r.GetQueue() != nil:
			c.Queues++
		case r.GetPosition() != nil:
			c.Positions++
		case r.GetCall().GetFinished() != nil:
			c.FinishedCalls++
		case r.GetCall() != nil:
			c.LiveCalls++
		}
	}
}

// Backup writes all that the region stores, while it goes on taking calls: its
// queues, positions and live calls as of one instant, and every call finished by then.
func (c *Client) Backup(ctx context.Context, w io.Writer) (Contents, error) {
	var contents Contents
	out := bufio.NewWriter(w)
	_, _ = out.WriteString(wire.BackupMagic) // Flush reports any error.
	for request := (&pb.BackupPage{Id: rand.Text(), Number: 1}); ; request.Number++ {
		reply, err := c.link.RequestSlow(ctx, wire.BackupRead, request)
		if err != nil {
			return contents, err
		}
		data := reply.GetBackup().GetEntry()
		entry, err := journal.Decode(data, request.GetNumber())
		if err != nil {
			return contents, err
		}
		contents.add(entry)
		_ = binary.Write(out, binary.BigEndian, wire.Int32(len(data)))
		_, _ = out.Write(data)
		if err := out.Flush(); err != nil || reply.GetBackup().GetLast() {
			return contents, err
		}
	}
}

// Restore loads a backup into a region that has no queues and no history, and
// returns [queue.ErrWrongState] for any other. It checks the whole backup before it
// sends any of it, and returns [queue.ErrMalformed] if that is damaged.
func (c *Client) Restore(ctx context.Context, backup io.ReadSeeker) (Contents, error) {
	contents, err := readBackup(backup, func(*pb.BackupPage) error { return nil })
	if err != nil {
		return contents, err
	}
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return contents, fmt.Errorf("rewind the backup: %w", err)
	}
	id := rand.Text()
	return readBackup(backup, func(page *pb.BackupPage) error {
		page.Id = id
		_, err := c.link.RequestSlow(ctx, wire.BackupWrite, page)
		return err
	})
}

func readBackup(r io.Reader, each func(*pb.BackupPage) error) (Contents, error) {
	var contents Contents
	in := bufio.NewReader(r)
	if magic, _ := in.Peek(len(wire.BackupMagic)); string(magic) != wire.BackupMagic {
		return contents, wire.Errorf(queue.CodeMalformed, "this is not a callq backup")
	}
	_, _ = in.Discard(len(wire.BackupMagic))

	for number := uint64(1); ; number++ {
		var size uint32
		err := binary.Read(in, binary.BigEndian, &size)
		if size > wire.MaxMessage {
			return contents, wire.Errorf(queue.CodeMalformed, "the backup is damaged: entry %d claims %d bytes", number, size)
		}
		data := make([]byte, size)
		if err == nil {
			_, err = io.ReadFull(in, data)
		}
		if err != nil {
			return contents, wire.Errorf(queue.CodeMalformed, "the backup is cut short at entry %d: %v", number, err)
		}
		entry, err := journal.Decode(data, number)
		if err != nil {
			return contents, wire.Errorf(queue.CodeMalformed, "the backup cannot be read: %v", err)
		}
		contents.add(entry)
		last := len(entry.GetRecords()) == 0
		if err := each(&pb.BackupPage{Number: number, Entry: data, Last: last}); err != nil || last {
			return contents, err
		}
	}
}
