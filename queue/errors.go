package queue

import "fmt"

// Code names a kind of failure. Codes are stable; messages are for people.
type Code string

// The codes that an [Error] can carry.
const (
	CodeInvalid          Code = "invalid"
	CodeMalformed        Code = "malformed"
	CodeTooLarge         Code = "too_large"
	CodeUnknownQueue     Code = "unknown_queue"
	CodeUnknownCall      Code = "unknown_call"
	CodeUnknownPosition  Code = "unknown_position"
	CodeUnknownOperation Code = "unknown_operation"
	CodeQueueExists      Code = "queue_exists"
	CodeRefused          Code = "refused"
	CodeStorageFull      Code = "storage_full"
	CodeWithdrawn        Code = "withdrawn"
	CodeWrongState       Code = "wrong_state"
	CodeReplaced         Code = "replaced"
	CodeHolderAlive      Code = "holder_alive"
	CodeUnavailable      Code = "unavailable"
	CodeClosed           Code = "closed"
	CodeBusy             Code = "busy"
	CodeUnknownName      Code = "unknown_name"
	CodeConflict         Code = "conflict"
	CodeDenied           Code = "denied"
	CodeLimited          Code = "limited"
	CodeSignedOut        Code = "signed_out"
)

// Each of these matches, through [errors.Is], every [Error] with its code.
var (
	// ErrInvalid reports a value outside its rules or limits.
	ErrInvalid error = &Error{Code: CodeInvalid, Message: "invalid value"}
	// ErrMalformed reports a message that could not be decoded.
	ErrMalformed error = &Error{Code: CodeMalformed, Message: "malformed message"}
	// ErrTooLarge reports a payload past [MaxPayload], or an oversized request.
	ErrTooLarge error = &Error{Code: CodeTooLarge, Message: "too large"}
	// ErrUnknownQueue reports a name that no queue has.
	ErrUnknownQueue error = &Error{Code: CodeUnknownQueue, Message: "unknown queue"}
	// ErrUnknownCall reports an id that no call has.
	ErrUnknownCall error = &Error{Code: CodeUnknownCall, Message: "unknown call"}
	// ErrUnknownPosition reports a position that is not attached.
	ErrUnknownPosition error = &Error{Code: CodeUnknownPosition, Message: "unknown position"}
	// ErrQueueExists reports a queue name that is taken.
	ErrQueueExists error = &Error{Code: CodeQueueExists, Message: "queue exists"}
	// ErrRefused reports a call that its queue did not admit. The Error's
	// Condition and Reason say why; the router should try its next rule.
	ErrRefused error = &Error{Code: CodeRefused, Message: "call refused"}
	// ErrStorageFull reports a call refused for lack of disk. It also matches ErrRefused.
	ErrStorageFull error = &Error{Code: CodeStorageFull, Message: "storage is full"}
	// ErrWithdrawn reports an answer to an offer that no longer stands.
	ErrWithdrawn error = &Error{Code: CodeWithdrawn, Message: "offer withdrawn"}
	// ErrWrongState reports an action that does not fit the call's or queue's state.
	ErrWrongState error = &Error{Code: CodeWrongState, Message: "wrong state"}
	// ErrReplaced reports that another program has attached under the position's name.
	ErrReplaced error = &Error{Code: CodeReplaced, Message: "position replaced"}
	// ErrSignedOut reports that a supervisor has signed the position out.
	ErrSignedOut error = &Error{Code: CodeSignedOut, Message: "position signed out"}
	// ErrHolderAlive reports a take-over of a call whose holder still responds.
	ErrHolderAlive error = &Error{Code: CodeHolderAlive, Message: "holder is alive"}
	// ErrUnavailable reports that the broker or its store did not respond. The
	// request may or may not have taken effect.
	ErrUnavailable error = &Error{Code: CodeUnavailable, Message: "broker unavailable"}
	// ErrClosed reports the use of a client, position or watch after its Close.
	ErrClosed error = &Error{Code: CodeClosed, Message: "closed"}
	// ErrBusy reports a call to which a rule gave busy. It also matches ErrRefused.
	ErrBusy error = &Error{Code: CodeBusy, Message: "busy"}
	// ErrUnknownName reports an agency, a disaster or a version of the plan that does not exist.
	ErrUnknownName error = &Error{Code: CodeUnknownName, Message: "unknown name"}
	// ErrConflict reports a plan that was made against a version that is no longer in force, or a name that is taken.
	ErrConflict error = &Error{Code: CodeConflict, Message: "changed meanwhile"}
	// ErrDenied reports credentials that are not accepted, or that do not give the right.
	ErrDenied error = &Error{Code: CodeDenied, Message: "denied"}
	// ErrLimited reports a request past its sender's rate limit. The libraries wait and send it again.
	ErrLimited error = &Error{Code: CodeLimited, Message: "too many requests"}
)

// Error is a failure that keeps its meaning across the wire.
type Error struct {
	Code    Code
	Message string

	// Condition and Reason are the queue's, when it refused a call.
	Condition Condition
	Reason    Reason
}

func (e *Error) Error() string { return e.Message }

// Is matches errors by code.
func (e *Error) Is(target error) bool {
	t, ok := target.(*Error)
	return ok && (t.Code == e.Code || t.Code == CodeRefused && (e.Code == CodeStorageFull || e.Code == CodeBusy))
}

func (c Code) errorf(format string, args ...any) error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}
