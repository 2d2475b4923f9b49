"""Where each parameter lies in an item, one module a model. They load when first needed."""
