package trace

import "encoding/binary"

// cpuid runs the instruction of that name. The package x/sys/cpu would run it at the start of every call.
func cpuid(leaf uint32) (eax, ebx, ecx uint32)

// reportedFeatures returns the registers in which the processor lists the extensions of its instruction set.
func reportedFeatures() string {
	const highestLeaf, basic, structured, extended = 0, 1, 7, 0x8000_0001
	highest, _, _ := cpuid(highestLeaf)
	var registers [4]uint32
	_, _, registers[0] = cpuid(basic)
	_, _, registers[1] = cpuid(extended)
	if highest >= structured {
		_, registers[2], registers[3] = cpuid(structured)
	}
	features, _ := binary.Append(nil, binary.LittleEndian, registers[:])
	return string(features)
}
