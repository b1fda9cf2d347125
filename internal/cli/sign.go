package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ng911-callq/callq/esrp/policy"
	"github.com/ng911-callq/callq/internal/i3"
	"github.com/ng911-callq/callq/internal/jws"
	"github.com/ng911-callq/callq/internal/jws/keyfile"
	"github.com/ng911-callq/callq/internal/plan"
)

func (e *env) signCommand() *cobra.Command {
	var keyFile, certificateFile, url string
	cmd := e.command("sign FILE --key FILE", "Sign an i3 policy with Ed448, as a policy store wants it", cobra.ExactArgs(1), func(_ context.Context, args []string) error {
		source, err := plan.ReadSource(args[0])
		if err != nil {
			return err
		}
		var payloads []json.RawMessage
		if text := strings.TrimSpace(source.Text); strings.HasPrefix(text, "{") {
			payloads = append(payloads, []byte(text))
		} else if json.Unmarshal([]byte(text), &payloads) != nil || len(payloads) == 0 {
			return fmt.Errorf("%s has no policy in i3 JSON; write rule text as that with 'callq policy convert --to json'", args[0])
		}
		var lines []byte
		routes := false
		for i, payload := range payloads {
			entry, err := i3.Describe(payload, time.Now())
			if place := args[0]; err != nil {
				if len(payloads) > 1 {
					place += fmt.Sprintf(", policy %d", i+1)
				}
				return fmt.Errorf("%s: %s", place, strings.ReplaceAll(err.Error(), "payload:", "line "))
			}
			signed, err := sign(payload, keyFile, cmp.Or(certificateFile, keyFile), url)
			if err != nil {
				return err
			}
			lines, routes = append(append(lines, signed...), '\n'), routes || entry.GetRoutes()
		}
		if routes {
			e.advise(source)
		}
		_, err = e.out.Write(lines)
		return err
	})
	cmd.Flags().StringVar(&keyFile, "key", "", "`file` of the Ed448 key, in PEM; 'callq policy keygen' makes one")
	cmd.Flags().StringVar(&certificateFile, "cert", "", "`file` of its certificate, and any intermediates after it (default: the key's file)")
	cmd.Flags().StringVar(&url, "cert-url", "", "refer to the certificates at this `URL`, and leave them out")
	_ = cmd.MarkFlagRequired("key") // The flag exists.
	return onFiles(cmd)
}

// advise prints what the checker finds. A store takes the policy all the same, on its owner's word.
func (e *env) advise(source policy.Source) {
	if compiled, _ := policy.Read(source); compiled != nil {
		_ = e.printFindings(e.errOut, compiled.Check(time.Now()))
	}
}

func sign(payload []byte, keyFile, certificateFile, url string) ([]byte, error) {
	signer, err := keyfile.Signer(keyFile, certificateFile, url)
	if err != nil {
		return nil, err
	}
	return signer(payload)
}

func (e *env) keygenCommand() *cobra.Command {
	return e.command("keygen DOMAIN", "Make an Ed448 key and a certificate of its own, as DOMAIN.key and DOMAIN.crt", cobra.ExactArgs(1), func(_ context.Context, args []string) error {
		owner, err := i3.DomainOf(args[0])
		if err != nil || owner != args[0] {
			return usageError("give the owner's domain name, such as psap.example.org")
		}
		key, certificate, err := jws.NewIdentity(owner, time.Now().Add(-time.Hour), time.Now().AddDate(10, 0, 0))
		if err != nil {
			return err
		}
		f, err := os.OpenFile(owner+".key", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = f.Write(append(key, certificate...))
		if err := errors.Join(err, f.Close(), os.WriteFile(owner+".crt", certificate, 0o644)); err != nil {
			return err
		}
		if e.json {
			return printJSON(e.out, map[string]string{"key": owner + ".key", "certificate": owner + ".crt"})
		}
		_, err = fmt.Fprintf(e.out, "%[1]s.key signs policies; keep it secret. %[1]s.crt goes in the plan's authorities.\n", owner)
		return err
	})
}
