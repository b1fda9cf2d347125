package console

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/ng911-callq/callq/internal/access"
	"github.com/ng911-callq/callq/internal/warden"
	"github.com/ng911-callq/callq/internal/wire"
	"github.com/ng911-callq/callq/queue"
)

// OIDC names a provider through which users may sign in. It says only who they are: their roles are callq's.
type OIDC struct {
	Issuer, ClientID, Secret string
	// Claim has the name that a user was added with.
	Claim string
}

// provider is found at the first sign-in, so that one that is away keeps no node from starting.
type provider struct{ found atomic.Pointer[oidc.Provider] }

// errand is what the browser keeps while it is at the provider.
type errand struct{ State, Nonce, Verifier, Next string }

func (v *visit) oauth() (*oidc.Provider, *oauth2.Config, error) {
	cfg, p := v.cfg.OIDC, v.provider.found.Load()
	if cfg.Issuer == "" {
		return nil, nil, wire.Errorf(queue.CodeUnknownName, "this console has no single sign-on")
	} else if err := v.mayGuess(rand.Text()); err != nil {
		return nil, nil, err
	}
	if p == nil {
		var err error
		if p, err = oidc.NewProvider(v.ctx, cfg.Issuer); err != nil {
			v.cfg.Log.WarnContext(v.ctx, "the OIDC provider cannot be reached", "error", err)
			return nil, nil, wire.Errorf(queue.CodeUnavailable, "the sign-on service cannot be reached; use your password")
		}
		v.provider.found.Store(p)
	}
	return p, &oauth2.Config{
		ClientID: cfg.ClientID, ClientSecret: cfg.Secret, Endpoint: p.Endpoint(),
		RedirectURL: "https://" + v.r.Host + "/signin/callback", Scopes: []string{oidc.ScopeOpenID, "email", "profile"},
	}, nil
}

func leaveForProvider(v *visit) error {
	_, cfg, err := v.oauth()
	if v.blame("", err) {
		return showSignIn(v)
	}
	e := errand{rand.Text(), rand.Text(), oauth2.GenerateVerifier(), fmt.Sprintf("%.500s", v.typed("next"))}
	v.setCookie(providerCookie, e)
	return v.redirect(cfg.AuthCodeURL(e.State, oidc.Nonce(e.Nonce), oauth2.S256ChallengeOption(e.Verifier)))
}

func returnFromProvider(v *visit) error {
	p, cfg, err := v.oauth()
	if v.blame("", err) {
		return showSignIn(v)
	}
	var e errand
	name, err := "", errors.New("the sign-in was not begun in this browser, or was given up")
	if v.readCookie(providerCookie, &e) && e.State == v.typed("state") && v.has("code") {
		name, err = v.nameAt(p, cfg, e)
	}
	v.dropCookie(providerCookie)
	if err == nil {
		if u, _ := v.cfg.Warden.Find(func(all *access.Users) access.User { return all.WithOIDC(name) }); u.Known() {
			return v.begin(u, e.Next)
		}
		err = fmt.Errorf("no user has the sign-on name %.80q; ask an admin to add one", name)
	}
	v.deny(warden.Address(v.r), fmt.Sprintf("%.200s", err))
	v.faults[""], v.status = sentence(err), http.StatusUnauthorized
	return showSignIn(v)
}

func (v *visit) nameAt(p *oidc.Provider, cfg *oauth2.Config, e errand) (name string, err error) {
	granted, err := cfg.Exchange(v.ctx, v.typed("code"), oauth2.VerifierOption(e.Verifier))
	if err != nil {
		return "", fmt.Errorf("the sign-on service refuses: %w", err)
	}
	text, _ := granted.Extra("id_token").(string)
	token, err := p.Verifier(&oidc.Config{ClientID: cfg.ClientID}).Verify(v.ctx, text)
	if err != nil {
		return "", err
	}
	var claims map[string]json.RawMessage
	switch claim := v.cfg.OIDC.Claim; {
	case token.Nonce != e.Nonce:
		return "", errors.New("the token is of another sign-in")
	case token.Claims(&claims) != nil || json.Unmarshal(claims[claim], &name) != nil || name == "":
		return "", fmt.Errorf("the token has no claim %s", claim)
	case claim == "email" && strings.Trim(string(claims["email_verified"]), `"`) != "true":
		return "", errors.New("the sign-on service has not verified that e-mail address")
	}
	return name, nil
}
