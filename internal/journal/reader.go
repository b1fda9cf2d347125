package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/ng911-callq/callq/internal/wait"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// Fold is the state that a stream's records add up to.
type Fold interface {
	Apply(*pb.Record)
	// Reset forgets everything, because the records that follow do not continue it.
	Reset()
}

// Reader keeps a [Fold] up to date with a stream. It is not safe for concurrent use.
type Reader struct {
	stream Stream
	fold   Fold
	// salvage keeps what came before a gap, for when that is the best there is.
	salvage bool
	cursor
}

// cursor is how far a stream has been read.
type cursor struct {
	last  uint64
	term  Term   // of the last entry
	base  uint64 // likewise
	start uint64 // of the unbroken run that ends at last
	cause string // of the break before start
	bytes int
}

// NewReader returns a reader that has read nothing.
func NewReader(s Stream, fold Fold, salvage bool) *Reader {
	return &Reader{stream: s, fold: fold, salvage: salvage, cursor: cursor{start: 1}}
}

// Last returns the sequence and the term of the last entry read.
func (r *Reader) Last() (uint64, Term) { return r.last, r.term }

// CatchUp reads what some replica has beyond the last entry read.
func (r *Reader) CatchUp(ctx context.Context) error {
	return r.stream.read(ctx, r.last+1, 0, func(sequence uint64, data []byte) error {
		e, err := Decode(data, sequence)
		if errors.Is(err, ErrNewerFormat) {
			return fmt.Errorf("stream %s: %w", r.stream.Name, err)
		}
		// A gap is only damage if it turns out that no checkpoint covers it.
		if sequence != r.last+1 {
			r.breakAt(sequence, missing(r.last+1, sequence-1))
		}
		r.last = sequence
		if err != nil {
			r.breakAt(sequence+1, err.Error())
			return nil // Claim reports it.
		}
		r.term, r.base = Term{e.GetEpoch(), e.GetWriter()}, e.GetBase()
		r.bytes += len(data)
		for _, record := range e.GetRecords() {
			r.fold.Apply(record)
		}
		return nil
	})
}

func missing(from, to uint64) string {
	if from == to {
		return fmt.Sprintf("entry %d is missing", from)
	}
	return fmt.Sprintf("entries %d to %d are missing", from, to)
}

func (r *Reader) breakAt(start uint64, cause string) {
	r.start, r.cause, r.bytes = start, cause, 0
	if !r.salvage {
		r.fold.Reset()
	}
}

func (r *Reader) whole() bool { return r.last == 0 || r.base >= r.start }

func (r *Reader) rewind() {
	r.cursor = cursor{start: 1}
	r.fold.Reset()
}

// Found creates a stream and writes its first entry, so that an empty stream can
// be told from one that has lost everything.
func Found(ctx context.Context, s Stream, description string, term Term) (*Writer, error) {
	if err := s.Create(ctx, description); err != nil {
		return nil, err
	}
	w := newWriter(s, term, cursor{base: 1})
	if err := w.write(ctx, newDraft()); err != nil {
		return nil, err
	}
	return w, nil
}

// Seize makes one attempt to claim the stream right after the last entry read. It
// fails if anyone has written since, and so cannot unseat a working dispatcher.
// A nil writer with no error means "not this time".
func (r *Reader) Seize(ctx context.Context, term Term) (*Writer, error) {
	if r.term.Epoch >= term.Epoch && r.term != term {
		return nil, fmt.Errorf("%s: %w", r.stream.Name, ErrFenced)
	}
	// With replicas, one copy's loss says nothing, and the check would wait on two elections.
	if !r.whole() || r.stream.store.replicas == 1 {
		if settled, err := r.inspect(ctx); !settled {
			return nil, err
		}
	}

	claim := cursor{last: r.last + 1, base: max(r.base, 1), start: r.start, bytes: r.bytes}
	data, err := Encode(&pb.Entry{Epoch: term.Epoch, Writer: term.Run, Sequence: claim.last, Base: claim.base})
	if err != nil {
		return nil, err
	}
	if err := r.stream.publish(ctx, claim.last, data, longestWait/2); err != nil {
		r.stream.store.log.DebugContext(ctx, "claim failed", "error", err)
		return nil, nil //nolint:nilnil // As documented.
	}
	return newWriter(r.stream, term, claim), nil
}

// Claim reads a founded stream to its end and fences its last writer, however long
// that takes. It returns [ErrFenced], [ErrDamaged] or [ErrNewerFormat].
func (r *Reader) Claim(ctx context.Context, term Term) (*Writer, error) {
	const rereads = 8
	for attempt, damaged := 1, 0; ; attempt++ {
		err := r.CatchUp(ctx)
		if errors.Is(err, ErrNewerFormat) {
			return nil, err
		}
		w, err := r.tryClaim(ctx, term, attempt)
		if errors.Is(err, ErrDamaged) && r.stream.store.replicas > 1 && damaged < rereads {
			damaged++ // Another replica may be sound.
			r.rewind()
		} else if w != nil || err != nil {
			return w, err
		}
		if !wait.For(ctx, retryPause) {
			return nil, context.Cause(ctx)
		}
	}
}

func (r *Reader) tryClaim(ctx context.Context, term Term, attempt int) (*Writer, error) {
	const attemptsBetweenInspections = 50
	if r.last == 0 {
		r.cause = cmp.Or(r.cause, "it is empty")
	}
	if r.last == 0 || attempt%attemptsBetweenInspections == 0 {
		// During an election nobody replies, and the claim must not outwait it.
		ctx, cancel := context.WithTimeout(ctx, r.stream.store.readLimit())
		defer cancel()
		if settled, err := r.inspect(ctx); !settled {
			return nil, err
		}
	}
	return r.Seize(ctx, term)
}

// inspect compares what was read with the leader's account. It reports whether a
// claim may go ahead, and returns an error only for damage that is certain.
func (r *Reader) inspect(ctx context.Context) (settled bool, err error) {
	has, err := r.stream.extent(ctx)
	cause := ""
	switch {
	case hasCode(err, jetstream.JSErrCodeStreamNotFound):
		cause = "it does not exist"
	case err != nil:
		return false, nil //nolint:nilerr // No verdict without the leader.
	case has.Last < r.last:
		r.rewind() // The store was replaced under us.
		return false, nil
	case has.Last > r.last:
		if more, err := r.stream.hasAfter(ctx, r.last); more || err != nil {
			return false, nil //nolint:nilerr // Likewise.
		}
		cause = missing(r.last+1, has.Last)
	case has.Lost != nil && r.stream.store.replicas == 1 && has.Lost.Bytes > 0:
		cause = fmt.Sprintf("the server could not read %d bytes of it", has.Lost.Bytes)
	case !r.whole() || r.last == 0:
		cause = r.cause
	}

	if cause == "" {
		return true, nil
	}
	return false, fmt.Errorf("stream %s is %w: %s", r.stream.Name, ErrDamaged, cause)
}
