// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The rings' memory. Slots are ordinary pages with streaming mappings, not coherent memory. So they
 * can be mapped into a process whatever the IOMMU does, and can stay there when the device has
 * gone.
 */
#include <linux/dma-mapping.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "ring.h"

#define ML_DESC_BYTES (ML_SLOTS * sizeof(struct ml_desc))
#define ML_SAMPLE_BYTES 4
/* Like jiffies, the cursors start just before their wrap, so that it cannot hide a bug for long. */
#define ML_FIRST_CURSOR (-100U)

static_assert(sizeof(struct mimolink_control) + ML_SLOTS * sizeof(struct mimolink_slot) <=
	      PAGE_SIZE);

/* The card must have stopped. The pages stay, for whoever has them mapped. */
void ml_rings_unmap(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;
	u32 i;

	if (!rings->descs)
		return;
	for (i = 0; i < rings->mapped; i++)
		dma_unmap_single(&card->pdev->dev, rings->slots[i].dma, rings->layout.slot_bytes,
				 ml_direction(i));
	dma_free_coherent(&card->pdev->dev, ML_DESC_BYTES, rings->descs, rings->descs_dma);
	rings->descs = NULL;
}

void ml_rings_destroy(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;
	u32 i;

	ml_rings_unmap(card);
	for (i = 0; i < ML_SLOTS && rings->slots[i].data; i++)
		free_pages_exact(rings->slots[i].data, rings->layout.slot_bytes);
	free_page((unsigned long)rings->control);
	kfree(rings);
	card->rings = NULL;
}

int ml_rings_create(struct ml_card *card)
{
	const gfp_t gfp = GFP_KERNEL | __GFP_ZERO | __GFP_RETRY_MAYFAIL | __GFP_NOWARN;
	u32 slot_bytes = PAGE_ALIGN(card->chains * card->slot_samples * ML_SAMPLE_BYTES);
	struct device *dev = &card->pdev->dev;
	struct ml_rings *rings;

	rings = kzalloc(sizeof(*rings), GFP_KERNEL);
	if (!rings)
		return -ENOMEM;
	card->rings = rings;
	rings->layout = (struct mimolink_layout){
		.version = MIMOLINK_ABI_VERSION,
		.card = card->id,
		.chains = card->chains,
		.slot_samples = card->slot_samples,
		.rx_slots = ML_RX_SLOTS,
		.tx_slots = ML_TX_SLOTS,
		.tx_lead = card->tx_lead,
		.slot_bytes = slot_bytes,
		.data_offset = PAGE_SIZE,
		.map_bytes = PAGE_SIZE + ML_SLOTS * slot_bytes,
		.owner = card->owner,
	};
	rings->rx = (struct ml_ring){ .regs = ML_RX_RING, .size = ML_RX_SLOTS };
	rings->tx =
		(struct ml_ring){ .regs = ML_TX_RING, .size = ML_TX_SLOTS, .first = ML_RX_SLOTS };
	rings->rx.head = ML_FIRST_CURSOR;
	rings->rx.tail = ML_FIRST_CURSOR;
	rings->tx.head = ML_FIRST_CURSOR;
	rings->tx.tail = ML_FIRST_CURSOR;

	rings->control = (void *)get_zeroed_page(GFP_KERNEL);
	if (!rings->control)
		goto err_destroy_rings;
	rings->descs = dma_alloc_coherent(dev, ML_DESC_BYTES, &rings->descs_dma, GFP_KERNEL);
	if (!rings->descs)
		goto err_destroy_rings;
	for (; rings->mapped < ML_SLOTS; rings->mapped++) {
		struct ml_slot *slot = &rings->slots[rings->mapped];

		slot->data = alloc_pages_exact(slot_bytes, gfp);
		if (!slot->data)
			goto err_destroy_rings;
		slot->dma =
			dma_map_single(dev, slot->data, slot_bytes, ml_direction(rings->mapped));
		if (dma_mapping_error(dev, slot->dma))
			goto err_destroy_rings;
	}
	return 0;

err_destroy_rings:
	ml_rings_destroy(card);
	return -ENOMEM;
}

const struct mimolink_layout *ml_rings_layout(const struct ml_rings *rings)
{
	return &rings->layout;
}

/* The page at @index of the mapping, or NULL past its end. */
struct page *ml_rings_page(const struct ml_rings *rings, pgoff_t index)
{
	u32 slot_pages = rings->layout.slot_bytes >> PAGE_SHIFT;

	if (index >= rings->layout.map_bytes >> PAGE_SHIFT)
		return NULL;
	if (!index--)
		return virt_to_page(rings->control);
	return virt_to_page(rings->slots[index / slot_pages].data + index % slot_pages * PAGE_SIZE);
}
