// Package windows tests the Windows programs as processes. scripts/test-wine runs it under Wine.
package windows
