"""Wave theory, for comparison only. It is not called `theory`, which is a public function."""
