// SPDX-License-Identifier: GPL-2.0-or-later
/* The times when the PCI core takes the card away: resets, suspend and PCIe errors. */
#include "mimolink.h"

/*
 * Some kernels never call us again when the recovery from an error fails. A bus reset that works
 * takes about a second. If one ends after this time, it still revives the card.
 */
#define ML_RECOVERY_TIMEOUT (5 * HZ)

/* Keeps our own copy. The core's is overwritten before each reset, with whatever the card holds. */
int ml_config_save(struct ml_card *card)
{
	int err = pci_save_state(card->pdev);

	if (err)
		return err;
	card->pci_state = pci_store_saved_state(card->pdev);
	return card->pci_state ? 0 : -ENOMEM;
}

static void ml_config_restore(struct ml_card *card)
{
	if (card->pci_state && !pci_load_saved_state(card->pdev, card->pci_state))
		pci_restore_state(card->pdev);
}

/* A card that has lost power, or reloaded its FPGA, is back with blank configuration space. */
void ml_config_mend(struct ml_card *card)
{
	u16 command;
	u32 bar;

	if (pci_read_config_word(card->pdev, PCI_COMMAND, &command) ||
	    pci_read_config_dword(card->pdev, PCI_BASE_ADDRESS_0, &bar) ||
	    ((command & PCI_COMMAND_MEMORY) && (bar & PCI_BASE_ADDRESS_MEM_MASK)))
		return;
	dev_info(&card->pdev->dev, "restoring lost configuration space\n");
	ml_config_restore(card);
}

void ml_quiesce(struct pci_dev *pdev)
{
	struct ml_card *card = pci_get_drvdata(pdev);

	rt_mutex_lock(&card->lock);
	ml_card_down(card);
	card->quiesced = true;
	rt_mutex_unlock(&card->lock);
}

static int ml_resume(struct device *dev)
{
	struct ml_card *card = dev_get_drvdata(dev);
	int err;

	rt_mutex_lock(&card->lock);
	card->quiesced = false;
	ml_card_down(card);
	err = ml_card_up(card);
	rt_mutex_unlock(&card->lock);
	return err;
}

static int ml_suspend(struct device *dev)
{
	ml_quiesce(to_pci_dev(dev));
	return 0;
}

const struct dev_pm_ops ml_pm_ops = { SYSTEM_SLEEP_PM_OPS(ml_suspend, ml_resume) };

static void ml_revive(struct pci_dev *pdev)
{
	ml_resume(&pdev->dev);
}

static pci_ers_result_t ml_error_detected(struct pci_dev *pdev, pci_channel_state_t state)
{
	struct ml_card *card = pci_get_drvdata(pdev);
	bool lost = state == pci_channel_io_perm_failure;

	ml_quiesce(pdev);
	rt_mutex_lock(&card->lock);
	if (lost) {
		ml_card_dead(card, "its PCIe link has failed");
	} else if (!ml_card_gone(card)) {
		ml_set_visible(card, card->state, ML_RECOVERING);
		card->recovery_deadline = jiffies + ML_RECOVERY_TIMEOUT;
		mod_delayed_work(ml_workqueue, &card->watchdog, ML_WATCHDOG_PERIOD);
	}
	rt_mutex_unlock(&card->lock);
	return lost ? PCI_ERS_RESULT_DISCONNECT : PCI_ERS_RESULT_NEED_RESET;
}

static pci_ers_result_t ml_slot_reset(struct pci_dev *pdev)
{
	ml_config_restore(pci_get_drvdata(pdev));
	if (pci_device_is_present(pdev))
		return PCI_ERS_RESULT_RECOVERED;
	/* Not every kernel tells us itself that the recovery has failed. */
	return ml_error_detected(pdev, pci_channel_io_perm_failure);
}

const struct pci_error_handlers ml_error_handlers = {
	.error_detected = ml_error_detected,
	.slot_reset = ml_slot_reset,
	.resume = ml_revive,
	.reset_prepare = ml_quiesce,
	.reset_done = ml_revive,
};
