// Package policy decides where a call goes.
package policy
