"""Who is billed: each account's terms, and where its periods lie."""
