!> Seeding and jumping of xoshiro256++ (Blackman and Vigna). The draws themselves are in simd/draws.f90.
!> The arithmetic wraps modulo 2^64, so this file must be compiled with -fwrapv.
module pj_xoshiro
  use pj_kinds, only: i8
  implicit none
  private
  public :: long_jumps, seeded, jump, long_jump, jumped_streams

  integer, parameter, public :: stream_count = 16  !< streams that are drawn side by side, on every processor

contains

  !> Fortran 2008 has no literal for a word whose top bit is set.
  pure integer(i8) function word(high, low)
    integer(i8), intent(in) :: high, low

    word = ior(shiftl(high, 32), low)
  end function word

  !> The first four outputs of splitmix64.
  pure function seeded(seed) result(state)
    integer(i8), intent(in) :: seed
    integer(i8) :: state(4), counter, z
    integer :: k

    counter = seed
    do k = 1, 4
      counter = counter + word(int(z"9e3779b9", i8), int(z"7f4a7c15", i8))
      z = ieor(counter, shiftr(counter, 30))*word(int(z"bf58476d", i8), int(z"1ce4e5b9", i8))
      z = ieor(z, shiftr(z, 27))*word(int(z"94d049bb", i8), int(z"133111eb", i8))
      state(k) = ieor(z, shiftr(z, 31))
    end do
  end function seeded

  !> Skip 2^128 draws.
  pure subroutine jump(state)
    integer(i8), intent(inout) :: state(4)

    call skip(state, word(int(z"180ec6d3", i8), int(z"3cfd0aba", i8)), word(int(z"d5a61266", i8), int(z"f0c9392c", i8)), &
              word(int(z"a9582618", i8), int(z"e03fc9aa", i8)), word(int(z"39abdc45", i8), int(z"29b1661c", i8)))
  end subroutine jump

  !> Skip 2^192 draws. The tests check this polynomial against the generator's matrix.
  pure subroutine long_jump(state)
    integer(i8), intent(inout) :: state(4)

    call skip(state, word(int(z"76e15d3e", i8), int(z"fefdcbbf", i8)), word(int(z"c5004e44", i8), int(z"1c522fb3", i8)), &
              word(int(z"77710069", i8), int(z"854ee241", i8)), word(int(z"39109bb0", i8), int(z"2acbe635", i8)))
  end subroutine long_jump

  !> Apply the jump polynomial with these four words of coefficients.
  pure subroutine skip(s, first, second, third, fourth)
    integer(i8), intent(inout) :: s(4)
    integer(i8), intent(in) :: first, second, third, fourth
    integer(i8) :: polynomial(4), total(4)
    integer :: k, bit

    polynomial = [first, second, third, fourth]
    total = 0
    do k = 1, 4
      do bit = 0, 63
        total = ieor(total, iand(s, -ibits(polynomial(k), bit, 1)))
        s = [ieor(s(1), ieor(s(4), s(2))), ieor(s(2), ieor(s(3), s(1))), &
             ieor(ieor(s(3), s(1)), shiftl(s(2), 17)), ishftc(ieor(s(4), s(2)), 45)]
      end do
    end do
    s = total
  end subroutine skip

  !> Stream k starts k - 1 jumps after the state.
  pure function jumped_streams(state) result(streams)
    integer(i8), intent(in) :: state(4)
    integer(i8) :: streams(stream_count, 4), next(4)
    integer :: k

    next = state
    streams(1, :) = next
    do k = 2, stream_count
      call jump(next)
      streams(k, :) = next
    end do
  end function jumped_streams

  !> A state for each of so many tasks, each a long jump after the last.
  pure function long_jumps(seed, tasks) result(starts)
    integer(i8), intent(in) :: seed
    integer, intent(in) :: tasks
    integer(i8), allocatable :: starts(:, :)
    integer :: k

    allocate (starts, source=spread(seeded(seed), 2, tasks))
    do k = 2, tasks
      starts(:, k) = starts(:, k - 1)
      call long_jump(starts(:, k))
    end do
  end function long_jumps
end module pj_xoshiro
