"""How any Kafka client is made: its options and login, our mends to aiokafka, and failures."""
