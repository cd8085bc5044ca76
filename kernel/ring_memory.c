// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The rings' memory. Slots are ordinary pages with streaming mappings, not coherent memory. So they
 * can be mapped into a process whatever the IOMMU does, and can stay there when the device has
 * gone.
 */
#include <linux/dma-mapping.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "ring.h"

#define ML_SAMPLE_BYTES 4
/* Like jiffies, the cursors start just before their wrap, so that it cannot hide a bug for long. */
#define ML_FIRST_CURSOR (-100U)

#define ML_RX_SLOTS 128
#define ML_TX_SLOTS 64
#define ML_MOST_SLOTS 1024
/* A host that is short of memory gets rings that are halved until the smaller has this many. */
#define ML_FEWEST_SLOTS 16
/* A client may queue this much beyond the TX lead. */
#define ML_QUEUED_MS 8

static u32 ml_slot_count(const struct ml_rings *rings)
{
	return rings->rx.size + rings->tx.size;
}

static size_t ml_desc_bytes(const struct ml_rings *rings)
{
	return ml_slot_count(rings) * sizeof(struct ml_desc);
}

/* The card must have stopped. The pages stay, for whoever has them mapped. */
void ml_rings_unmap(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;
	u32 i;

	if (!rings->descs)
		return;
	for (i = 0; i < rings->mapped; i++)
		dma_unmap_single(&card->pdev->dev, rings->slots[i].dma, rings->layout.slot_bytes,
				 ml_direction(rings, i));
	dma_free_coherent(&card->pdev->dev, ml_desc_bytes(rings), rings->descs, rings->descs_dma);
	rings->descs = NULL;
}

void ml_rings_destroy(struct ml_card *card)
{
	struct ml_rings *rings = card->rings;
	u32 i;

	ml_rings_unmap(card);
	for (i = 0; i < ml_slot_count(rings) && rings->slots[i].data; i++)
		free_pages_exact(rings->slots[i].data, rings->layout.slot_bytes);
	vfree(rings->control);
	kvfree(rings);
	card->rings = NULL;
}

static void ml_lay_out(struct ml_card *card, u32 rx_slots, u32 tx_slots)
{
	u32 slot_bytes = PAGE_ALIGN(card->caps.chains * card->caps.slot_samples * ML_SAMPLE_BYTES);
	struct ml_rings *rings = card->rings;
	u32 slots = rx_slots + tx_slots;
	u32 control_bytes = PAGE_ALIGN(struct_size(rings->control, slots, slots));

	/* The TX lead follows the sample rate, so it is filled in when it is asked for. */
	rings->layout = (struct mimolink_layout){
		.version = MIMOLINK_ABI_VERSION,
		.card = card->id,
		.chains = card->caps.chains,
		.slot_samples = card->caps.slot_samples,
		.rx_slots = rx_slots,
		.tx_slots = tx_slots,
		.slot_bytes = slot_bytes,
		.data_offset = control_bytes,
		.map_bytes = control_bytes + slots * slot_bytes,
		.owner = card->owner,
	};
	rings->rx = (struct ml_ring){
		.regs = ML_RX_RING,
		.size = rx_slots,
		.head = ML_FIRST_CURSOR,
		.tail = ML_FIRST_CURSOR,
	};
	rings->tx = rings->rx;
	rings->tx.regs = ML_TX_RING;
	rings->tx.first = rx_slots;
	rings->tx.size = tx_slots;
}

static int ml_map_slot(struct device *dev, struct ml_rings *rings, u32 i)
{
	gfp_t gfp = GFP_KERNEL | __GFP_ZERO | __GFP_RETRY_MAYFAIL | __GFP_NOWARN;
	struct ml_slot *slot = &rings->slots[i];
	u32 bytes = rings->layout.slot_bytes;

	/* Memory that the card cannot reach would be copied through a small pool of buffers. */
	if (dma_addressing_limited(dev))
		slot->data = alloc_pages_exact(bytes, gfp | GFP_DMA32);
	if (!slot->data)
		slot->data = alloc_pages_exact(bytes, gfp);
	if (!slot->data)
		return -ENOMEM;
	slot->dma = dma_map_single_attrs(dev, slot->data, bytes, ml_direction(rings, i),
					 DMA_ATTR_NO_WARN);
	return dma_mapping_error(dev, slot->dma);
}

static int ml_rings_try(struct ml_card *card, u32 rx_slots, u32 tx_slots)
{
	struct device *dev = &card->pdev->dev;
	struct ml_rings *rings;

	rings = kvzalloc(struct_size(rings, slots, rx_slots + tx_slots), GFP_KERNEL);
	if (!rings)
		return -ENOMEM;
	card->rings = rings;
	ml_lay_out(card, rx_slots, tx_slots);

	rings->control = vmalloc_user(rings->layout.data_offset);
	if (!rings->control)
		goto err_destroy_rings;
	rings->descs = dma_alloc_coherent(dev, ml_desc_bytes(rings), &rings->descs_dma,
					  GFP_KERNEL | __GFP_NOWARN);
	if (!rings->descs)
		goto err_destroy_rings;
	for (; rings->mapped < ml_slot_count(rings); rings->mapped++)
		if (ml_map_slot(dev, rings, rings->mapped))
			goto err_destroy_rings;
	return 0;

err_destroy_rings:
	ml_rings_destroy(card);
	return -ENOMEM;
}

/* A ring that holds @samples, and a quarter more for the short slots that end bursts. */
static u32 ml_ring_size(const struct ml_card *card, u32 slots, u32 samples)
{
	while (slots < ML_MOST_SLOTS && slots * card->caps.slot_samples < samples + samples / 4)
		slots *= 2;
	return slots;
}

int ml_rings_create(struct ml_card *card)
{
	/* For the highest sample rate, since a client sets the rate after it has opened the card.
	 */
	u32 rate = card->caps.rate_max, lead = ml_tx_lead(card, rate);
	u32 rx = ml_ring_size(card, ML_RX_SLOTS, lead);
	u32 tx = ml_ring_size(card, ML_TX_SLOTS, lead + rate / MSEC_PER_SEC * ML_QUEUED_MS);
	u32 shift = 0;

	while (ml_rings_try(card, rx >> shift, tx >> shift))
		if (min(rx, tx) >> ++shift < ML_FEWEST_SLOTS)
			return -ENOMEM;
	if (shift)
		dev_notice(&card->pdev->dev,
			   "short of DMA memory: rings of %u RX and %u TX slots\n", rx >> shift,
			   tx >> shift);
	return 0;
}

const struct mimolink_layout *ml_rings_layout(const struct ml_rings *rings)
{
	return &rings->layout;
}

/* The page at @index of the mapping, or NULL past its end. */
struct page *ml_rings_page(const struct ml_rings *rings, pgoff_t index)
{
	u32 control_pages = rings->layout.data_offset >> PAGE_SHIFT;
	u32 slot_pages = rings->layout.slot_bytes >> PAGE_SHIFT;

	if (index >= rings->layout.map_bytes >> PAGE_SHIFT)
		return NULL;
	if (index < control_pages)
		return vmalloc_to_page((void *)rings->control + index * PAGE_SIZE);
	index -= control_pages;
	return virt_to_page(rings->slots[index / slot_pages].data + index % slot_pages * PAGE_SIZE);
}
