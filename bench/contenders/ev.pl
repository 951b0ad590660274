# perl ev.pl VARIANT TASK NAME=NUMBER...: the tasks of ../tasks on Perl's EV. Prints one outcome.
use strict;
use warnings;
use EV;
use JSON::PP qw(encode_json);
use POSIX ();
use Socket qw(AF_UNIX SOCK_STREAM);
use IO::Handle;
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC CLOCK_PROCESS_CPUTIME_ID);

my (undef, $task, @assignments) = @ARGV;
my %parameter = map { split /=/ } @assignments;

sub now { clock_gettime CLOCK_MONOTONIC }
sub turn { EV::run EV::RUN_NOWAIT }
sub count_active { scalar grep { $_->is_active } @{ $_[0] } }

# Nanoseconds for each of $count operations.
sub timed {
    my ($count, $phase) = @_;
    my $start = now;
    $phase->();
    (now() - $start) * 1e9 / $count;
}

sub with_total {
    my %phases = @_;
    my $total = 0;
    $total += $_ for values %phases;
    +{ %phases, total => $total };
}

sub after_warm_up {
    my ($run) = @_;
    $run->($parameter{warmup});
    $run->($parameter{count});
}

sub overhead {
    my ($count) = @_;
    my @timers = (0) x $count;
    my $fired = 0;
    my $callback = sub { EV::break if ++$fired == $count };
    my $metrics = with_total
        create => timed($count, sub { $_ = EV::timer 0, 0, $callback for @timers }),
        fire   => timed($count, sub { EV::run }),
        stop   => timed($count, sub { $_->stop for @timers; turn });
    +{ work => { fired => $fired }, metrics => $metrics };
}

sub timeouts {
    my ($count) = @_;
    my @timers = (0) x $count;
    my ($fired, $checksum, $index) = (0, 0, 0);
    my $callback = sub { ++$fired };
    my $create = timed $count, sub {
        for (@timers) {
            my $milliseconds = 30_000 + $index++ * 7919 % 60_000;
            $_ = EV::timer $milliseconds / 1000, $milliseconds / 1000, $callback;
            $checksum += $milliseconds;
        }
        turn;
    };
    my $reset = timed $count, sub { $_->again for @timers; turn };
    my $active = count_active \@timers;
    my $stop = timed $count, sub { $_->stop for @timers; turn };
    +{
        work    => { active => $active, left => count_active(\@timers), fired => $fired, checksum => $checksum },
        metrics => with_total(create => $create, reset => $reset, stop => $stop),
    };
}

# Undefined where there is no /proc.
sub resident_bytes {
    open my $statm, '<', '/proc/self/statm' or return undef;
    (split ' ', <$statm>)[1] * POSIX::sysconf(POSIX::_SC_PAGESIZE);
}

sub memory {
    my @timers;
    push @timers, 0 for 1 .. $parameter{count};
    my $callback = sub { };
    my $before = resident_bytes;
    $_ = EV::timer 3600, 0, $callback for @timers;
    my %metrics = defined $before ? (memory => (resident_bytes() - $before) / @timers) : ();
    +{ work => { active => count_active \@timers }, metrics => \%metrics };
}

sub server {
    my ($pairs, $tokens) = @parameter{qw(pairs tokens)};
    my (@writers, @watchers, @states, @hops_left, $requests, $checksum, $travelling, $input);
    my $timeouts = 0;
    my $on_timeout = sub { ++$timeouts };
    my $forward = sub {
        my $token = $_[0];
        if ($hops_left[$token]--) {
            my $state = $states[$token] = ($states[$token] * 1664525 + 1013904223) & 0xffffffff;
            syswrite $writers[($state >> 8) % $pairs], chr $token;
        } elsif (!--$travelling) {
            EV::break;
        }
    };
    my $setup = timed $pairs, sub {
        for my $number (1 .. $pairs) {
            socketpair my $reader, my $writer, AF_UNIX, SOCK_STREAM, 0 or die "socketpair: $!\n";
            $_->blocking(0) for $reader, $writer;
            push @writers, $writer;
            my $timeout = EV::timer 60, 60, $on_timeout;
            push @watchers, EV::io $reader, EV::READ, sub {
                $requests += sysread $reader, $input, 256;
                $timeout->again;
                for (unpack 'C*', $input) {
                    $checksum += $number * ($_ + 1);
                    $forward->($_);
                }
            };
        }
        turn;
    };
    after_warm_up sub {
        my ($hops) = @_;
        ($requests, $checksum, $travelling) = (0, 0, $tokens);
        @states = 1 .. $tokens;
        @hops_left = ($hops) x $tokens;
        my $request = timed $hops * $tokens, sub { $forward->($_) for 0 .. $tokens - 1; EV::run };
        +{
            work    => { requests => $requests, checksum => $checksum & 0x3fffffff, timeouts => $timeouts },
            metrics => { request => $request, setup => $setup },
        };
    };
}

sub precision {
    my ($count) = @_;
    my $delay = $parameter{microseconds} / 1e6;
    my (@lateness, $started_at);
    my $start = sub {
        $started_at = now;
        EV::now_update;
        $_[0]->set($delay, 0);
        $_[0]->start;
    };
    my $timer = EV::timer_ns 0, 0, sub {
        push @lateness, (now() - $started_at - $delay) * 1e6;
        $start->($_[0]) if @lateness < $count;
    };
    my $cpu_before = clock_gettime CLOCK_PROCESS_CPUTIME_ID;
    my $seconds = timed 1e9, sub { $start->($timer); EV::run };
    my $cpu = 100 * (clock_gettime(CLOCK_PROCESS_CPUTIME_ID) - $cpu_before) / $seconds;
    @lateness = sort { $a <=> $b } @lateness;
    my $early = grep { $_ < 0 } @lateness;
    +{
        work    => { fired => scalar @lateness },
        metrics => { lateness => $lateness[$count / 2], p99 => $lateness[$count * 0.99], early => $early, cpu => $cpu },
    };
}

sub idle {
    my ($count) = @_;
    my $iterations = 0;
    my $watcher = EV::idle sub { $_[0]->stop if ++$iterations == $count };
    my $iteration = timed $count, sub { EV::run };
    +{ work => { iterations => $iterations }, metrics => { iteration => $iteration } };
}

my %tasks = (
    overhead  => sub { after_warm_up \&overhead },
    timeouts  => sub { after_warm_up \&timeouts },
    precision => sub { after_warm_up \&precision },
    idle      => sub { after_warm_up \&idle },
    memory    => \&memory,
    server    => \&server,
);
print encode_json($tasks{$task}->()), "\n";
