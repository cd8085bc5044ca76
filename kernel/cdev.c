// SPDX-License-Identifier: GPL-2.0-or-later
/* /dev/mimoN. One open file at a time owns the rings; a mapping keeps its file open. */
#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/uaccess.h>

#include "mimolink.h"

static int ml_open(struct inode *inode, struct file *file)
{
	struct ml_card *card = container_of(inode->i_cdev, struct ml_card, cdev);
	int err;

	/* An open takes the card from everyone else, which is more than reading. */
	if (!(file->f_mode & FMODE_WRITE))
		return -EACCES;

	rt_mutex_lock(&card->lock);
	if (ml_card_gone(card)) {
		err = -ENODEV;
	} else if (card->rings) {
		err = -EBUSY;
	} else {
		card->owner = get_random_u64();
		err = ml_rings_create(card);
	}
	rt_mutex_unlock(&card->lock);
	if (err)
		return err;

	/* The open cdev pins its parent, which is the card. */
	file->private_data = card;
	return nonseekable_open(inode, file);
}

static int ml_release(struct inode *inode, struct file *file)
{
	struct ml_card *card = file->private_data;

	rt_mutex_lock(&card->lock);
	ml_card_stop(card);
	ml_rings_destroy(card);
	ml_card_set_link(card, NULL);
	rt_mutex_unlock(&card->lock);
	return 0;
}

static vm_fault_t ml_fault(struct vm_fault *vmf)
{
	struct ml_card *card = vmf->vma->vm_file->private_data;
	struct page *page = ml_rings_page(card->rings, vmf->pgoff);

	if (!page)
		return VM_FAULT_SIGBUS;
	get_page(page);
	vmf->page = page;
	return 0;
}

static const struct vm_operations_struct ml_vm_ops = {
	.fault = ml_fault,
};

static int ml_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct ml_card *card = file->private_data;

	if (vma->vm_pgoff || !(vma->vm_flags & VM_SHARED) ||
	    vma->vm_end - vma->vm_start != ml_rings_layout(card->rings)->map_bytes)
		return -EINVAL;
	vma->vm_ops = &ml_vm_ops;
	return 0;
}

static __poll_t ml_poll(struct file *file, poll_table *wait)
{
	struct ml_card *card = file->private_data;
	__poll_t ready;
	int err;

	poll_wait(file, &card->wait, wait);
	rt_mutex_lock(&card->lock);
	err = ml_rings_sync(card);
	ready = ml_rings_poll(card, poll_requested_events(wait));
	rt_mutex_unlock(&card->lock);
	if (err)
		return err == -ENODEV ? EPOLLERR | EPOLLHUP : EPOLLERR;
	return ready;
}

static int ml_command(struct ml_card *card, unsigned int command)
{
	if (ml_card_gone(card))
		return -ENODEV;

	switch (command) {
	case MIMOLINK_IOC_START:
		return ml_card_start(card);
	case MIMOLINK_IOC_STOP:
		ml_card_stop(card);
		return 0;
	case MIMOLINK_IOC_SYNC:
		return ml_rings_sync(card);
	default:
		return -ENOTTY;
	}
}

static long ml_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	struct ml_card *card = file->private_data;
	int err;

	if (command == MIMOLINK_IOC_LAYOUT) {
		struct mimolink_layout layout = *ml_rings_layout(card->rings);

		layout.tx_lead = ml_tx_lead(card, READ_ONCE(card->tuning.sample_rate));
		return copy_to_user((void __user *)argument, &layout, sizeof(layout)) ? -EFAULT : 0;
	}

	rt_mutex_lock(&card->lock);
	err = ml_command(card, command);
	rt_mutex_unlock(&card->lock);
	return err;
}

const struct file_operations ml_fops = {
	.owner = THIS_MODULE,
	.open = ml_open,
	.release = ml_release,
	.mmap = ml_mmap,
	.poll = ml_poll,
	.unlocked_ioctl = ml_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};
