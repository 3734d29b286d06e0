"""What theory expects of a tube, of matched lines and of a plane shield."""
