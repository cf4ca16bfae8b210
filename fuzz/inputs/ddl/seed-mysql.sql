-- mysql
CREATE TABLE `a` (`id` int unsigned NOT NULL AUTO_INCREMENT, e enum('a','b'), PRIMARY KEY (`id`), KEY k (e)) ENGINE=InnoDB;
