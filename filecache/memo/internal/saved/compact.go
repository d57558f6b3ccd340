package saved

import (
	"cmp"
	"slices"
)

// Files that change or go leave unused parts in the old packs, and each save adds a pack. So a save also moves the
// used parts out of a few packs: no more than it takes to keep within these bounds.
const (
	mostWastePercent = 35
	// sparePacks is how many packs there may be, beyond four for each packSize of content.
	sparePacks = 24
)

// packUse is a pack, and the parts of it that a listing uses.
type packUse struct {
	pack
	parts []partRef
	used  int64
}

// compact returns the packs that a listing needs once it has been compacted. It changes the listing's parts.
func (p *packer) compact(listing []file, old []pack) ([]pack, error) {
	if err := p.awaitUpload(); err != nil { // this goroutine is about to use the cache
		return nil, err
	}
	builder := blockBuilder{packer: p}
	for _, victim := range chooseVictims(usesOf(listing, old), usesOf(listing, p.allPacks())) {
		if err := p.moveParts(victim, &builder); err != nil && !isLoss(err) {
			return nil, err
		}
	}
	if err := builder.flush(); err != nil {
		return nil, err
	}
	var needed []pack
	for _, each := range usesOf(listing, slices.Concat(old, p.allPacks())) {
		needed = append(needed, each.pack)
	}
	return needed, nil
}

// usesOf leaves out the packs that the listing does not use at all.
func usesOf(listing []file, packs []pack) (uses []packUse) {
	byPack := partsByPack(listing)
	for _, each := range packs {
		use := packUse{pack: each, parts: byPack[each.id]}
		for _, ref := range use.parts {
			use.used += ref.size()
		}
		if use.used > 0 {
			uses = append(uses, use)
		}
	}
	return uses
}

func chooseVictims(old, added []packUse) (victims []packUse) {
	var used, waste int64
	for _, each := range slices.Concat(old, added) {
		used += each.used
		waste += each.size - each.used
	}
	usedShare := func(u packUse) float64 { return float64(u.used) / float64(u.size) }
	slices.SortFunc(old, func(a, b packUse) int { return cmp.Compare(usedShare(a), usedShare(b)) })
	for len(old) > 0 && old[0].used < old[0].size && waste > used*mostWastePercent/100 {
		waste -= old[0].size - old[0].used
		victims, old = append(victims, old[0]), old[1:]
	}
	slices.SortFunc(old, func(a, b packUse) int { return cmp.Compare(a.used, b.used) })
	tooMany := len(old) + len(added) - sparePacks - int(4*used/packSize)
	return append(victims, old[:min(max(tooMany, 0), len(old))]...)
}

func (p *packer) moveParts(victim packUse, builder *blockBuilder) error {
	if err := p.awaitUpload(); err != nil {
		return err
	}
	entry, err := p.openPiece(victim.id)
	if err != nil {
		return err
	}
	defer entry.Close()
	var reader blockReader
	for start, parts := range byBlock(victim.parts) {
		block, err := reader.read(entry.Attachment(), start)
		if err != nil {
			return err
		}
		for _, ref := range parts {
			if err := builder.move(ref, block); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *blockBuilder) move(ref partRef, block []byte) error {
	content, err := ref.in(block)
	if err != nil {
		return err
	}
	room, err := b.room(ref.size())
	if err != nil {
		return err
	}
	copy(room, content)
	b.add(ref.part(), ref.size())
	return nil
}
