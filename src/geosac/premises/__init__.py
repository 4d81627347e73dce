"""What a p-value rests on. Each premise is its evidence, a test that does without it, and its
sentences. The catalogue says which tests rest on which, and applies them."""
