package esrp

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/ng911-callq/callq/internal/wait"
	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// SwitchboardOptions are a [Switchboard]'s settings.
type SwitchboardOptions struct {
	// CacheDir, if set, is a folder of this router's own in which it keeps the list of phones.
	CacheDir string
	// Carry delivers a detached call, such as a text, to its Contact, and reports whether
	// that took it, or else why not, as for [Ticket.Pass]. The context ends when the ring runs out.
	Carry func(context.Context, queue.Call) (taken bool, why queue.Reason)
	// Log is told of a list that cannot be read or kept.
	Log *slog.Logger
}

// Switchboard makes a router one that rings SIP phones. It keeps the list of the positions that
// have one, so that calls marked [queue.NewCall.SIP] reach them with no broker and no NATS, and
// it keeps the region's endpoints counted as staff. The ringing itself is its user's: see
// [Ticket.PickUp]. It is safe for concurrent use, and lasts as long as its [Router].
type Switchboard struct {
	router  *Router
	opts    SwitchboardOptions
	cache   cache
	edition string // only the renewing goroutine uses it

	// The router's lock guards the rest.
	phones  []queue.Position
	byQueue map[string][]*queue.Position // by queue.Key
	silent  map[queue.Session]bool
	changed wait.Signal
}

// NewSwitchboard starts from the list on disk, if there is one. It does not wait for the broker.
func NewSwitchboard(r *Router, opts SwitchboardOptions) (*Switchboard, error) {
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	s := &Switchboard{router: r, opts: opts, cache: cache{opts.CacheDir, r.link.Region}, silent: map[queue.Session]bool{}}
	kept, err := s.cache.loadPhones()
	if err != nil {
		opts.Log.Warn("the list of phones on disk cannot be read", "error", err)
	}
	s.set(kept)
	if opts.Carry != nil {
		if _, err := r.link.Conn.QueueSubscribe(r.link.Region.Courier(), "switchboards", s.carry); err != nil {
			return nil, queue.ErrClosed
		}
	}
	r.link.Go(func(ctx context.Context) { r.link.KeepRenewing(ctx, r.board.phonesChanged, s.renew) })
	return s, nil
}

// Phones returns the live positions that have a phone, and a channel that is closed when that list changes.
func (s *Switchboard) Phones() ([]queue.Position, <-chan struct{}) {
	s.router.mu.Lock()
	defer s.router.mu.Unlock()
	return s.phones, s.changed.Wait()
}

// Serves reports whether a queue has a phone that is neither paused nor silent.
func (s *Switchboard) Serves(name string) bool {
	s.router.mu.Lock()
	defer s.router.mu.Unlock()
	return slices.ContainsFunc(s.byQueue[queue.Key(name)], s.usable)
}

func (s *Switchboard) usable(p *queue.Position) bool { return !p.Paused && !s.silent[p.Session] }

// SetSilent names the positions whose phones do not answer this router. One that answers no
// router stops counting as staff.
func (s *Switchboard) SetSilent(sessions []queue.Session) {
	silent := map[queue.Session]bool{}
	for _, session := range sessions {
		silent[session] = true
	}
	s.router.mu.Lock()
	defer s.router.mu.Unlock()
	if !maps.Equal(silent, s.silent) {
		s.silent = silent
		s.router.board.phonesChanged.Ring()
	}
}

func (s *Switchboard) set(list []*pb.Position) {
	phones, byQueue := wire.Each(list, wire.Position), map[string][]*queue.Position{}
	for i, p := range phones {
		for _, a := range p.Queues {
			byQueue[queue.Key(a.Queue)] = append(byQueue[queue.Key(a.Queue)], &phones[i])
		}
	}
	s.router.mu.Lock()
	defer s.router.mu.Unlock()
	s.phones, s.byQueue, s.router.switchboard = phones, byQueue, s
	s.changed.Notify()
}

func (s *Switchboard) renew(ctx context.Context) time.Duration {
	r := s.router
	request := &pb.PhonesRequest{Session: r.token, Edition: s.edition}
	r.mu.Lock()
	for session := range s.silent {
		request.Silent = append(request.Silent, string(session))
	}
	r.mu.Unlock()

	first, err := r.link.RequestBriefly(ctx, wire.RouterPhones, request)
	if err != nil || first.GetEdition() == s.edition {
		return first.GetRenewEvery().AsDuration()
	}
	list := first.GetPositions()
	for page := first; page.GetMore(); list = append(list, page.GetPositions()...) {
		request.After = list[len(list)-1].GetSeat().GetName()
		if page, err = r.link.RequestBriefly(ctx, wire.RouterPhones, request); err != nil {
			return 0
		}
	}
	s.edition = first.GetEdition()
	if err := s.cache.savePhones(list); err != nil {
		s.opts.Log.WarnContext(ctx, "the list of phones could not be kept on disk", "error", err)
	}
	s.set(list)
	return first.GetRenewEvery().AsDuration()
}

func (s *Switchboard) carry(msg *nats.Msg) {
	n := new(pb.Notice)
	if wire.Protobuf.Unmarshal(msg.Data, n) != nil {
		return
	}
	r, c := s.router, wire.Call(n.GetCall())
	r.link.Owe(func(life context.Context) error {
		ringing, cancel := context.WithTimeout(life, n.GetRingTimeout().AsDuration())
		defer cancel()
		taken, why := s.opts.Carry(ringing, c)
		if !taken && !wire.IsEndpoint(c.Session) {
			return nil // Its program can still show it.
		}
		return r.rang(life, c, taken, why)
	})
}

// rang tells the broker what a phone did with an offer.
func (r *Router) rang(ctx context.Context, offer queue.Call, taken bool, why queue.Reason) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute) // By then the offer has run out.
	defer cancel()
	c, err := callOf(r.link.Request(ctx, wire.RouterRang, &pb.RangRequest{
		Session: r.token, Id: string(offer.ID), Position: string(offer.Session), Offer: wire.Int32(offer.Offers), Taken: taken, Reason: wire.FromReason(why),
	}))
	if err == nil {
		r.onNotice(&pb.Notice{Call: wire.BriefCall(c)})
	}
	return err
}

// standIns answers a roll call for the phones that cannot: endpoints, which have no program, and
// with NATS away all the rest. Only this router's calls count against their capacity, so a phone
// that another router has rung must reject the call itself.
func (s *Switchboard) standIns(keys []string, heard []*presence) (staff []*presence) {
	if s == nil {
		return nil
	}
	cutOff := !s.router.link.Steady(2 * time.Second)
	load := map[bool]map[queue.Session]int{false: {}, true: {}} // by whether they are texts
	for _, t := range s.router.tickets {
		for r := range t.view.Rings() {
			if t.holding {
				load[t.call.Text][r.Session]++
			}
		}
	}
	for _, key := range keys {
		for _, p := range s.byQueue[key] {
			if !s.usable(p) || !p.Endpoint && !cutOff || slices.ContainsFunc(heard, func(h *presence) bool { return h.session == p.Session }) {
				continue
			}
			i := slices.IndexFunc(p.Queues, func(a queue.Attachment) bool { return queue.Key(a.Queue) == key })
			voices, texts := load[false][p.Session], load[true][p.Session]
			staff = append(staff, &presence{session: p.Session, Presence: &pb.Presence{
				Room: wire.Int32(p.Room(false, voices, texts)), TextRoom: new(wire.Int32(p.Room(true, voices, texts))),
				Position: p.Name, Contact: p.Contact, Skills: p.Skills, Preference: wire.Int32(p.Queues[i].Preference),
			}})
		}
	}
	return staff
}
