package azure

import (
	"cmp"
	"encoding/base64"
	"errors"
	"net/url"
	"os"
	"strings"
)

// An account is a storage account, and the secret for it if the variables have one.
type account struct {
	name     string
	endpoint string // of its blobs
	key      []byte
	// signature is a shared access signature, which is a URL's query.
	signature url.Values
}

// The account that every emulator has. Microsoft publishes its key.
const (
	emulatorName = "devstoreaccount1"
	emulatorKey  = "Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw=="
)

// accountText is an account as a connection string or the variables spell it.
type accountText struct {
	name, key, signature, endpoint, protocol, domain string
}

// findAccount reads the variables that Azure's command line reads. The URL's name and endpoint, which may be empty, come first.
func findAccount(name, endpoint string) (account, error) {
	text := accountText{
		name:      os.Getenv("AZURE_STORAGE_ACCOUNT"),
		key:       os.Getenv("AZURE_STORAGE_KEY"),
		signature: os.Getenv("AZURE_STORAGE_SAS_TOKEN"),
		endpoint:  os.Getenv("AZURE_STORAGE_SERVICE_ENDPOINT"),
	}
	if connection := os.Getenv("AZURE_STORAGE_CONNECTION_STRING"); strings.TrimSpace(connection) != "" {
		var err error
		if text, err = parseConnectionString(connection); err != nil {
			return account{}, err
		}
	}
	if isOfAnotherAccount := name != "" && text.name != "" && text.name != name; isOfAnotherAccount {
		text = accountText{}
	}
	text.name = cmp.Or(name, text.name)
	text.endpoint = cmp.Or(endpoint, text.endpoint)
	return text.parse()
}

// parseConnectionString passes over the settings of other services. No error quotes the string.
func parseConnectionString(connection string) (text accountText, err error) {
	for setting := range strings.SplitSeq(connection, ";") {
		name, value, hasValue := strings.Cut(strings.TrimSpace(setting), "=")
		if name != "" && !hasValue {
			return text, errors.New("AZURE_STORAGE_CONNECTION_STRING is not of the form Name=value;Name=value")
		}
		switch strings.ToLower(name) {
		case "accountname":
			text.name = value
		case "accountkey":
			text.key = value
		case "sharedaccesssignature":
			text.signature = value
		case "blobendpoint":
			text.endpoint = value
		case "defaultendpointsprotocol":
			text.protocol = value
		case "endpointsuffix":
			text.domain = value
		case "usedevelopmentstorage":
			if strings.EqualFold(value, "true") {
				return accountText{name: emulatorName, key: emulatorKey, endpoint: "http://127.0.0.1:10000/" + emulatorName}, nil
			}
		}
	}
	return text, nil
}

func (t accountText) parse() (a account, err error) {
	a = account{name: t.name, endpoint: t.endpoint}
	switch {
	case t.name == "" && (t.endpoint == "" || t.key != ""):
		return a, errors.New("no storage account is named; add ?account=NAME to the remote's URL, or set AZURE_STORAGE_ACCOUNT or AZURE_STORAGE_CONNECTION_STRING")
	case strings.Trim(t.name, "abcdefghijklmnopqrstuvwxyz0123456789") != "":
		return a, errors.New("a storage account's name has only small letters and digits")
	case t.endpoint == "":
		a.endpoint = cmp.Or(t.protocol, "https") + "://" + t.name + ".blob." + cmp.Or(t.domain, "core.windows.net")
	}
	if a.key, err = base64.StdEncoding.DecodeString(strings.TrimSpace(t.key)); err != nil {
		return a, errors.New("the storage account's key is not in base64")
	}
	if a.signature, err = url.ParseQuery(strings.TrimPrefix(strings.TrimSpace(t.signature), "?")); err != nil {
		return a, errors.New("the shared access signature is not a URL's query")
	}
	return a, nil
}
