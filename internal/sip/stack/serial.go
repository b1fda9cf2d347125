package stack

import "sync"

// Serial runs tasks one after another, in the background. It has a goroutine only while it has work.
type Serial struct {
	mu      sync.Mutex
	tasks   []func()
	running bool
}

// Do never blocks.
func (s *Serial) Do(task func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tasks = append(s.tasks, task); !s.running {
		s.running = true
		go s.run()
	}
}

func (s *Serial) run() {
	for {
		s.mu.Lock()
		tasks := s.tasks
		s.tasks, s.running = nil, len(tasks) > 0
		s.mu.Unlock()
		if len(tasks) == 0 {
			return
		}
		for _, task := range tasks {
			task()
		}
	}
}
