package bundle

import (
	"github.com/ng911-callq/callq/esrp/policy"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// Status translates an agency's status.
func Status(s *pb.AgencyStatus) policy.Status {
	return policy.Status{Service: policy.State(s.GetService()), Element: policy.State(s.GetElement()), Posture: policy.Posture(s.GetPosture())}
}

// Disaster translates a disaster.
func Disaster(d *pb.Disaster) policy.Disaster {
	return policy.Disaster{Name: d.GetName(), Stricken: d.GetStricken(), Helpers: d.GetHelpers(), Queue: d.GetQueue()}
}
