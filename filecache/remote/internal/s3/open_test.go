package s3

import "testing"

func TestEachPartitionHasItsOwnHosts(t *testing.T) {
	for region, want := range map[string]string{
		"eu-west-1":       "https://b.s3.eu-west-1.amazonaws.com/",
		"us-gov-west-1":   "https://b.s3.us-gov-west-1.amazonaws.com/",
		"cn-north-1":      "https://b.s3.cn-north-1.amazonaws.com.cn/",
		"eusc-de-east-1":  "https://b.s3.eusc-de-east-1.amazonaws.eu/",
		"us-iso-east-1":   "https://b.s3.us-iso-east-1.c2s.ic.gov/",
		"us-isob-east-1":  "https://b.s3.us-isob-east-1.sc2s.sgov.gov/",
		"us-isof-south-1": "https://b.s3.us-isof-south-1.csp.hci.ic.gov/",
		"eu-isoe-west-1":  "https://b.s3.eu-isoe-west-1.cloud.adc-e.uk/",
	} {
		if got, err := amazonBucketURL("b", region, automatic); got != want {
			t.Errorf("%s: %q, %v; want %q", region, got, err, want)
		}
	}
}
