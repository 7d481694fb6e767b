//! The twenty message queues between a program and the host.

use std::collections::VecDeque;

pub const COUNT: u8 = 20;
const DEPTH: usize = 5;

/// Messages are kept with their closing zero.
#[derive(Debug, Default)]
pub struct Mailboxes([VecDeque<Vec<u8>>; COUNT as usize]);

impl Mailboxes {
    /// A full queue drops its oldest without a word.
    pub fn put(&mut self, mailbox: u8, message: &[u8]) {
        let queue = &mut self.0[usize::from(mailbox)];
        if queue.len() == DEPTH {
            queue.pop_front();
        }
        queue.push_back(message.to_vec());
    }

    pub fn peek(&self, mailbox: u8) -> Option<Vec<u8>> {
        self.0[usize::from(mailbox)].front().cloned()
    }

    pub fn take(&mut self, mailbox: u8) -> Option<Vec<u8>> {
        self.0[usize::from(mailbox)].pop_front()
    }
}
