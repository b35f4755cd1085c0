"""Problems drawn at random, each with a witness, and a judge that shares no code with ocp."""
