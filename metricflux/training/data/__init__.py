"""Music to learn from: corpora, generated parts and augmentation."""
