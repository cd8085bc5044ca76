// SPDX-License-Identifier: GPL-2.0-or-later
/* The PCI driver, and the module. */
#include <linux/dma-mapping.h>
#include <linux/interrupt.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/xarray.h>

#include "mimolink.h"
#include "trace.h"

static const struct ml_board ml_reference_board = {
	.name = "reference",
	.dma_bits = 64,
	.reset_ms = 500,
};

#define ML_BOARD(vendor, device, board) \
	PCI_DEVICE(vendor, device), .driver_data = (kernel_ulong_t)(&(board))

static const struct pci_device_id ml_pci_ids[] = {
	{ ML_BOARD(ML_PCI_VENDOR, ML_PCI_DEVICE, ml_reference_board) },
	{},
};
MODULE_DEVICE_TABLE(pci, ml_pci_ids);

static struct class ml_class = {
	.name = KBUILD_MODNAME,
};

struct workqueue_struct *ml_workqueue;
static dev_t ml_devt;
/* By N of mimoN. A number is only reserved until its probe has finished. */
static DEFINE_XARRAY_ALLOC(ml_cards);

/* Returns the first card from *@id on, with a reference, and updates *@id; or NULL. */
struct ml_card *ml_card_get_from(unsigned long *id)
{
	struct ml_card *card;

	xa_lock(&ml_cards);
	card = xa_find(&ml_cards, id, ULONG_MAX, XA_PRESENT);
	if (card)
		get_device(&card->dev);
	xa_unlock(&ml_cards);
	return card;
}

static irqreturn_t ml_ring_interrupt(int irq, void *data)
{
	struct ml_card *card = data;

	trace_mimolink_interrupt(card->id, ML_VECTOR_RINGS);
	atomic_long_inc(&card->interrupts);
	wake_up_interruptible(&card->wait);
	return IRQ_HANDLED;
}

static irqreturn_t ml_alarm_interrupt(int irq, void *data)
{
	struct ml_card *card = data;

	trace_mimolink_interrupt(card->id, ML_VECTOR_ALARM);
	mod_delayed_work(ml_workqueue, &card->watchdog, 0);
	return IRQ_HANDLED;
}

static int ml_request_irqs(struct ml_card *card)
{
	struct pci_dev *pdev = card->pdev;
	int err;

	card->vectors = pci_alloc_irq_vectors(pdev, 1, ML_VECTORS, PCI_IRQ_MSIX | PCI_IRQ_MSI);
	if (card->vectors < 0)
		return card->vectors;

	err = request_irq(pci_irq_vector(pdev, ML_VECTOR_RINGS), ml_ring_interrupt, 0,
			  dev_name(&card->dev), card);
	if (err)
		goto err_free_vectors;
	if (card->vectors > ML_VECTOR_ALARM) {
		err = pci_request_irq(pdev, ML_VECTOR_ALARM, ml_alarm_interrupt, NULL, card,
				      "%s-alarm", dev_name(&card->dev));
		if (err)
			goto err_free_ring_irq;
	}
	return 0;

err_free_ring_irq:
	free_irq(pci_irq_vector(pdev, ML_VECTOR_RINGS), card);
err_free_vectors:
	pci_free_irq_vectors(pdev);
	return err;
}

/* Cuts the card off from its users, which may keep it open, and then from its interrupts. */
static void ml_retire(struct ml_card *card)
{
	struct pci_dev *pdev = card->pdev;

	rt_mutex_lock(&card->lock);
	ml_card_stop(card);
	ml_set_visible(card, card->state, ML_REMOVED);
	pci_clear_master(pdev);
	if (card->rings)
		ml_rings_unmap(card);
	ml_card_set_link(card, NULL);
	ml_netlink_event(card, MIMOLINK_EVENT_REMOVED);
	rt_mutex_unlock(&card->lock);
	wake_up_interruptible(&card->wait);

	if (card->vectors > ML_VECTOR_ALARM)
		pci_free_irq(pdev, ML_VECTOR_ALARM, card);
	free_irq(pci_irq_vector(pdev, ML_VECTOR_RINGS), card);
	pci_free_irq_vectors(pdev);
	cancel_delayed_work_sync(&card->watchdog);
}

static int ml_bring_up(struct ml_card *card)
{
	int err;

	rt_mutex_lock(&card->lock);
	err = ml_card_up(card) ?: ml_config_save(card);
	rt_mutex_unlock(&card->lock);
	return err;
}

static void ml_card_release(struct device *dev)
{
	struct ml_card *card = to_ml_card(dev);

	kfree(card->pci_state);
	kvfree(card->sysfs);
	kfree(card);
}

static struct ml_card *ml_card_alloc(struct pci_dev *pdev, const struct ml_board *board)
{
	struct ml_card *card;

	card = kzalloc(sizeof(*card), GFP_KERNEL);
	if (!card)
		return NULL;
	card->pdev = pdev;
	card->board = board;
	rt_mutex_init(&card->lock);
	spin_lock_init(&card->view_lock);
	init_waitqueue_head(&card->wait);
	INIT_DELAYED_WORK(&card->watchdog, ml_card_watchdog);

	device_initialize(&card->dev);
	card->dev.class = &ml_class;
	card->dev.parent = &pdev->dev;
	card->dev.release = ml_card_release;
	cdev_init(&card->cdev, &ml_fops);
	card->cdev.owner = THIS_MODULE;
	ml_card_set_link(card, NULL);
	return card;
}

static int ml_map_card(struct ml_card *card)
{
	struct pci_dev *pdev = card->pdev;
	int err;

	if (!(pci_resource_flags(pdev, 0) & IORESOURCE_MEM) ||
	    pci_resource_len(pdev, 0) < ML_BAR_BYTES)
		return dev_err_probe(&pdev->dev, -ENODEV, "BAR 0 is missing or too small\n");
	err = dma_set_mask_and_coherent(&pdev->dev, DMA_BIT_MASK(card->board->dma_bits));
	if (err)
		err = dma_set_mask_and_coherent(&pdev->dev, DMA_BIT_MASK(32));
	if (err)
		return dev_err_probe(&pdev->dev, err, "the host offers no usable DMA\n");
	err = pci_enable_device_mem(pdev);
	if (err)
		return err;
	err = pci_request_region(pdev, 0, KBUILD_MODNAME);
	if (err)
		goto err_disable_device;
	card->regs = pci_iomap(pdev, 0, ML_BAR_BYTES);
	if (card->regs)
		return 0;

	err = -ENOMEM;
	pci_release_region(pdev, 0);
err_disable_device:
	pci_disable_device(pdev);
	return err;
}

static void ml_unmap_card(struct ml_card *card)
{
	pci_iounmap(card->pdev, card->regs);
	pci_release_region(card->pdev, 0);
	pci_disable_device(card->pdev);
}

static int ml_probe(struct pci_dev *pdev, const struct pci_device_id *id)
{
	struct ml_card *card;
	int err;

	card = ml_card_alloc(pdev, (const struct ml_board *)id->driver_data);
	if (!card)
		return -ENOMEM;
	pci_set_drvdata(pdev, card);

	err = ml_map_card(card);
	if (err)
		goto err_put_card;
	err = ml_caps_read(card, &card->caps) ?: ml_firmware_read(card);
	if (err)
		goto err_unmap_card;
	err = ml_tuning_init(card) ?: ml_sysfs_prepare(card);
	if (err)
		goto err_unmap_card;

	err = xa_alloc(&ml_cards, &card->id, NULL, XA_LIMIT(0, ML_MAX_CARDS - 1), GFP_KERNEL);
	if (err)
		goto err_unmap_card;
	card->dev.devt = ml_devt + card->id;
	err = dev_set_name(&card->dev, "mimo%u", card->id);
	if (err)
		goto err_free_id;

	err = ml_request_irqs(card);
	if (err) {
		dev_err_probe(&pdev->dev, err, "cannot get an MSI-X or MSI interrupt\n");
		goto err_free_id;
	}
	err = ml_bring_up(card);
	if (err)
		goto err_retire_card;
	err = ml_hwmon_register(card);
	if (err)
		goto err_retire_card;
	err = cdev_device_add(&card->cdev, &card->dev);
	if (err)
		goto err_unregister_hwmon;

	/* Cannot fail: the entry is reserved. */
	xa_store(&ml_cards, card->id, card, GFP_KERNEL);
	rt_mutex_lock(&card->lock);
	ml_netlink_event(card, MIMOLINK_EVENT_ADDED);
	rt_mutex_unlock(&card->lock);
	dev_info(&pdev->dev, "%s: %s card, %u chains\n", dev_name(&card->dev), card->board->name,
		 card->caps.chains);
	return 0;

err_unregister_hwmon:
	ml_hwmon_unregister(card);
err_retire_card:
	ml_retire(card);
err_free_id:
	xa_erase(&ml_cards, card->id);
err_unmap_card:
	ml_unmap_card(card);
err_put_card:
	put_device(&card->dev);
	return err;
}

static void ml_remove(struct pci_dev *pdev)
{
	struct ml_card *card = pci_get_drvdata(pdev);

	ml_hwmon_unregister(card);
	ml_retire(card);
	cdev_device_del(&card->cdev, &card->dev);
	xa_erase(&ml_cards, card->id);
	ml_unmap_card(card);
	put_device(&card->dev);
}

static struct pci_driver ml_driver = {
	.name = KBUILD_MODNAME,
	.id_table = ml_pci_ids,
	.probe = ml_probe,
	.remove = ml_remove,
	.shutdown = ml_quiesce,
	.err_handler = &ml_error_handlers,
	.driver.pm = pm_sleep_ptr(&ml_pm_ops),
};

static int __init ml_init(void)
{
	int err;

	ml_workqueue = alloc_workqueue(KBUILD_MODNAME, WQ_UNBOUND, 0);
	if (!ml_workqueue)
		return -ENOMEM;
	err = alloc_chrdev_region(&ml_devt, 0, ML_MAX_CARDS, KBUILD_MODNAME);
	if (err)
		goto err_destroy_workqueue;
	err = class_register(&ml_class);
	if (err)
		goto err_free_region;
	err = ml_netlink_register();
	if (err)
		goto err_unregister_class;
	err = pci_register_driver(&ml_driver);
	if (err)
		goto err_unregister_netlink;
	return 0;

err_unregister_netlink:
	ml_netlink_unregister();
err_unregister_class:
	class_unregister(&ml_class);
err_free_region:
	unregister_chrdev_region(ml_devt, ML_MAX_CARDS);
err_destroy_workqueue:
	destroy_workqueue(ml_workqueue);
	return err;
}
module_init(ml_init);

static void __exit ml_exit(void)
{
	pci_unregister_driver(&ml_driver);
	ml_netlink_unregister();
	class_unregister(&ml_class);
	unregister_chrdev_region(ml_devt, ML_MAX_CARDS);
	destroy_workqueue(ml_workqueue);
}
module_exit(ml_exit);

MODULE_DESCRIPTION("Driver for the mimolink PCIe MIMO radio card");
MODULE_LICENSE("GPL");
