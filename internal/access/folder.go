package access

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/ng911-callq/callq/internal/wire"
	pb "github.com/ng911-callq/callq/proto/callq/v1"
)

// ownPrefix starts the names of the identities that nodes use.
const ownPrefix = "callq-"

// The entries of a set-up. Those in NodeFolder go to every node, and the rest stay with whoever made it.
const (
	AdminFile     = "admin.creds"
	authorityFile = "authority.pem"
	NodeFolder    = "node"

	certificateFile = "node.pem"
	trustFile       = "ca.pem"
	foundersFile    = "founders.json"
	doorFile        = "door.creds"
	brokerFile      = "broker.creds"
	storeFile       = "store.creds"
	clusterKeyFile  = "cluster.key"
	storeKeyFile    = "store.key"
)

const usersFormat = 1

// Setup describes a secured region.
type Setup struct {
	// Hosts are the names and addresses by which the nodes are reached. Loopback is always among them.
	Hosts          []string
	Server, Region string
	// Encrypt has JetStream encrypt what it stores.
	Encrypt bool
}

func (s Setup) hosts() []string { return append(slices.Clip(s.Hosts), "localhost", "127.0.0.1", "::1") }

// CheckHosts returns an error for one that no certificate can name.
func CheckHosts(hosts []string) error {
	for _, host := range hosts {
		if net.ParseIP(host) == nil && (host == "" || len(host) > 253 || strings.Trim(strings.ToLower(host), "abcdefghijklmnopqrstuvwxyz0123456789.-_") != "") {
			return fmt.Errorf("%.80q is no host name or IP address; give it with no port", host)
		}
	}
	return nil
}

// Init makes a set-up in a folder that does not exist yet, or is empty.
func Init(dir string, s Setup) error {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty, and a second set-up would lock the first one's users out", dir)
	}
	if err := wire.CheckToken("the region", s.Region); err != nil {
		return err
	}
	authority, err := issue(&x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}, "callq authority", authorityYears, nil)
	if err != nil {
		return err
	}
	node, err := nodeCertificate(s.hosts(), &authority.Certificate)
	if err != nil {
		return err
	}
	trust, _, _ := bytes.Cut(authority.pem, []byte("-----BEGIN PRIVATE"))
	inNode := func(name string) string { return filepath.Join(NodeFolder, name) }
	files := map[string][]byte{
		authorityFile: authority.pem, inNode(certificateFile): node.pem, inNode(trustFile): trust, inNode(clusterKeyFile): []byte(rand.Text() + "\n"),
	}
	if s.Encrypt {
		files[inNode(storeKeyFile)] = []byte(rand.Text() + rand.Text() + "\n")
	}

	founders := &pb.Users{Format: usersFormat}
	for _, f := range []struct {
		file, name string
		roles      []string
	}{
		{AdminFile, "admin", []string{string(Admin)}}, {inNode(doorFile), ownPrefix + "door", []string{string(Door)}},
		{inNode(brokerFile), ownPrefix + "broker", nil}, {inNode(storeFile), ownPrefix + "store", nil},
	} {
		c, err := NewCredentials(&pb.User{Name: f.name, Roles: f.roles}, Site{s.Server, s.Region, trust})
		if err != nil {
			return err
		}
		if files[f.file] = c.File(); f.roles != nil {
			founders.Users = append(founders.Users, c.User.User)
		}
	}
	files[inNode(foundersFile)], err = wire.JSON.Marshal(founders)
	err = cmp.Or(err, os.MkdirAll(filepath.Join(dir, NodeFolder), 0o700))
	for name, data := range files {
		if err == nil {
			err = WriteSecret(filepath.Join(dir, name), data)
		}
	}
	return err
}

// Renew gives a set-up's nodes a new certificate, for the hosts of the old one and any more.
func Renew(dir string, more []string) error {
	path := filepath.Join(dir, NodeFolder, certificateFile)
	authority, err := tls.LoadX509KeyPair(filepath.Join(dir, authorityFile), filepath.Join(dir, authorityFile))
	old, oldErr := ReadCertificate(path)
	if err := cmp.Or(err, oldErr); err != nil {
		return err
	}
	hosts := slices.Concat(old.DNSNames, wire.Each(old.IPAddresses, net.IP.String), more)
	node, err := nodeCertificate(slices.Compact(slices.Sorted(slices.Values(hosts))), &authority)
	if err != nil {
		return err
	}
	return replace(path, node.pem)
}

// replace writes a secret so that a reader finds the old or the new.
func replace(path string, data []byte) error {
	temporary := path + "." + rand.Text()
	if err := WriteSecret(temporary, data); err != nil {
		return errors.Join(err, os.RemoveAll(temporary))
	}
	return os.Rename(temporary, path)
}

// Node is what a node has of a set-up.
type Node struct {
	Dir         string
	Certificate *KeyPair
	Authorities *x509.CertPool
	Founders    []*pb.User
	// Broker and Store are for an outside NATS server.
	Door, Broker, Store *Credentials
	// StoreKey is empty if the store is not encrypted.
	ClusterKey, StoreKey string
}

// DoorFile is where the credentials of the node's own doors are.
func (n *Node) DoorFile() string { return filepath.Join(n.Dir, doorFile) }

// OpenNode reads a set-up's node folder, or a copy of it. It may be given the set-up's own folder.
func OpenNode(dir string, log *slog.Logger) (*Node, error) {
	if _, err := os.Stat(filepath.Join(dir, NodeFolder, foundersFile)); err == nil {
		dir = filepath.Join(dir, NodeFolder)
	}
	n, in := &Node{Dir: dir}, func(name string) string { return filepath.Join(dir, name) }
	var errs [7]error
	if n.Founders, errs[0] = ReadUsers(in(foundersFile)); errors.Is(errs[0], fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no %s; 'callq init' makes a set-up", dir, foundersFile)
	}
	n.Certificate, errs[1] = LoadKeyPair(in(certificateFile), "", log)
	n.Authorities, errs[2] = ReadAuthorities(in(trustFile))
	n.Door, errs[3] = ReadCredentials(in(doorFile))
	n.Broker, errs[4] = ReadCredentials(in(brokerFile))
	n.Store, errs[5] = ReadCredentials(in(storeFile))
	n.ClusterKey, errs[6] = readKey(in(clusterKeyFile))
	var err error
	if n.StoreKey, err = readKey(in(storeKeyFile)); errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return n, cmp.Or(cmp.Or(errs[:]...), err)
}

func readKey(path string) (string, error) {
	const least = 16
	text, err := readText(path)
	key := strings.TrimSpace(string(text))
	if err == nil && len(key) < least {
		err = fmt.Errorf("%s has %d characters; a key needs %d or more", path, len(key), least)
	}
	return key, err
}

// ReadUsers reads the founders, or what [WriteUsers] has kept.
func ReadUsers(path string) ([]*pb.User, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	kept := new(pb.Users)
	if err = protojson.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), kept); err == nil && kept.GetFormat() != usersFormat {
		err = fmt.Errorf("it has format %d, and this release reads %d", kept.GetFormat(), usersFormat)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return kept.GetUsers(), nil
}

// WriteUsers replaces a file of users.
func WriteUsers(path string, users []*pb.User) error {
	data, err := wire.JSON.Marshal(&pb.Users{Format: usersFormat, Users: users})
	if err := cmp.Or(err, os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return err
	}
	return replace(path, data)
}
