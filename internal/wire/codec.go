package wire

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	pb "github.com/ng911-callq/callq/proto/callq/v1"
	"github.com/ng911-callq/callq/queue"
)

// MaxMessage bounds a request or a reply. It leaves room for the largest payload in base64.
const MaxMessage = 512 << 10

// BackupMagic starts a backup file.
const BackupMagic = "callq backup\n"

// Encoding is a token of the subject, and says how the body is written.
type Encoding string

// The encodings.
const (
	Protobuf Encoding = "pb"
	JSON     Encoding = "json"
)

// Known reports whether e is one of the encodings.
func (e Encoding) Known() bool { return e == Protobuf || e == JSON }

// Marshal encodes a message. It fails only on text that is not UTF-8.
func (e Encoding) Marshal(m proto.Message) (data []byte, err error) {
	if e == Protobuf {
		data, err = proto.Marshal(m)
	} else {
		data, err = protojson.MarshalOptions{UseProtoNames: true}.Marshal(m)
	}
	if err != nil {
		return nil, Errorf(queue.CodeInvalid, "cannot encode the message: %v", err)
	}
	return data, nil
}

// Unmarshal decodes a message. An unknown JSON key is an error, since it is most
// likely a misspelt setting.
func (e Encoding) Unmarshal(data []byte, m proto.Message) error {
	if len(data) > MaxMessage {
		return Errorf(queue.CodeTooLarge, "message is %d bytes; the limit is %d, and a call's payload may be %d",
			len(data), MaxMessage, queue.MaxPayload)
	}
	var err error
	if e == Protobuf {
		err = proto.Unmarshal(data, m)
	} else if data = bytes.TrimPrefix(data, []byte("\uFEFF")); len(bytes.TrimSpace(data)) > 0 {
		err = protojson.Unmarshal(data, m)
	}
	if err != nil {
		return Errorf(queue.CodeMalformed, "the body is not a %s in %s: %.200s", m.ProtoReflect().Descriptor().FullName(), e, err)
	}
	return nil
}

// Errorf returns a [queue.Error].
func Errorf(code queue.Code, format string, args ...any) error {
	return &queue.Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// ErrorReply returns the reply that carries err. An error with no code is the
// broker's own trouble, and so is worth trying again.
func ErrorReply(err error) *pb.Reply {
	e, ok := errors.AsType[*queue.Error](err)
	if !ok {
		e = &queue.Error{Code: queue.CodeUnavailable}
	}
	return &pb.Reply{Error: &pb.Error{
		Code: codes.proto(e.Code), Message: strings.ToValidUTF8(err.Error(), "?"),
		State: conditions.proto(e.Condition), Reason: reasons.proto(e.Reason),
	}}
}

// ReplyError returns the error that a reply carries, if any.
func ReplyError(r *pb.Reply) error {
	e := r.GetError()
	if e == nil {
		return nil
	}
	return &queue.Error{
		Code: codes.value(e.GetCode()), Message: e.GetMessage(),
		Condition: conditions.value(e.GetState()), Reason: reasons.value(e.GetReason()),
	}
}
