!> Uniform, normal and gamma draws from xoshiro256++ streams that run side by side. Needs -fwrapv.
!> Each routine fills at least n entries of its array, and may fill the rest of the last row of lanes.
module pj_draws_baseline
  use pj_kinds, only: dp, i8
  use pj_xoshiro, only: lanes
  use pj_elementary_baseline, only: log_each, exp_each, point_on_circle
  implicit none
  private
  public :: draw_words, draw_uniform, draw_normal, draw_gamma

  integer, parameter, public :: cohort_size = 512  !< the most draws or paths in one call

contains

  elemental subroutine next_word(s0, s1, s2, s3, word)
    integer(i8), intent(inout) :: s0, s1, s2, s3
    integer(i8), intent(out) :: word
    integer(i8) :: shifted

    ! The rotations are written as wrapping products: gfortran 12 does not vectorise what it knows to be one.
    word = ior((s0 + s3)*2_i8**23, shiftr(s0 + s3, 41)) + s0
    shifted = shiftl(s1, 17)
    s2 = ieor(s2, s0)
    s3 = ieor(s3, s1)
    s1 = ieor(s1, s2)
    s0 = ieor(s0, s3)
    s2 = ieor(s2, shifted)
    s3 = ior(s3*2_i8**45, shiftr(s3, 19))
  end subroutine next_word

  !> The generator's raw output: one word from each lane.
  pure subroutine draw_words(streams, words)
    integer(i8), intent(inout) :: streams(lanes, 4)
    integer(i8), intent(out) :: words(lanes)

    call next_word(streams(:, 1), streams(:, 2), streams(:, 3), streams(:, 4), words)
  end subroutine draw_words

  !> Uniform on the 2^52 midpoints of (0, 1).
  pure subroutine draw_uniform(streams, n, u)
    integer(i8), intent(inout) :: streams(lanes, 4)
    integer, intent(in) :: n
    real(dp), intent(inout) :: u(lanes, *)
    integer(i8) :: word
    integer :: row, k

    do row = 1, (n + lanes - 1)/lanes
      do k = 1, lanes
        call next_word(streams(k, 1), streams(k, 2), streams(k, 3), streams(k, 4), word)
        u(k, row) = transfer(ior(shiftr(word, 12), transfer(1.0_dp, word)), 1.0_dp) - (1 - 2.0_dp**(-53))
      end do
    end do
  end subroutine draw_uniform

  !> Box and Muller's method, which has no branch. Its tails reach 8.57 standard deviations.
  pure subroutine draw_normal(streams, n, z)
    integer(i8), intent(inout) :: streams(lanes, 4)
    integer, intent(in) :: n
    real(dp), intent(inout) :: z(cohort_size)
    integer :: pairs

    pairs = (n + lanes - 1)/lanes*(lanes/2)
    call draw_uniform(streams, n, z)
    call log_each(pairs, z)
    call point_on_circle(pairs, z(:pairs), z(pairs + 1:2*pairs))
  end subroutine draw_normal

  !> Marsaglia and Tsang's method. A shape below 1 is drawn as Gamma(shape + 1) U^(1/shape).
  pure subroutine draw_gamma(streams, n, shape, g)
    integer(i8), intent(inout) :: streams(lanes, 4)
    integer, intent(in) :: n
    real(dp), intent(in) :: shape(n)  !< >= 0
    real(dp), intent(inout) :: g(cohort_size)
    real(dp) :: d(cohort_size), retry(cohort_size)
    integer :: waiting(cohort_size), i, m, left, small

    small = 0
    do i = 1, n
      d(i) = shape(i) + merge(2.0_dp/3, -1.0_dp/3, shape(i) < 1)
      small = small + merge(1, 0, shape(i) < 1)
    end do
    call propose_gamma(streams, n, d, g)
    m = 0
    do i = 1, n
      waiting(m + 1) = i
      m = m + merge(1, 0, g(i) < 0)
    end do
    d(:m) = d(waiting(:m))
    do while (m > 0)
      call propose_gamma(streams, m, d, retry)
      left = 0
      do i = 1, m
        g(waiting(i)) = retry(i)
        waiting(left + 1) = waiting(i)
        d(left + 1) = d(i)
        left = left + merge(1, 0, retry(i) < 0)
      end do
      m = left
    end do
    if (small == 0) return
    call draw_uniform(streams, n, retry)
    call log_each(n, retry)
    do i = 1, n
      retry(i) = retry(i)*(merge(1.0_dp, 0.0_dp, shape(i) < 1)/max(shape(i), 1.0e-300_dp))
    end do
    call exp_each(n, retry)
    g(:n) = g(:n)*retry(:n)
  end subroutine draw_gamma

  !> One trial for each Gamma(d + 1/3); a rejected one is negative.
  pure subroutine propose_gamma(streams, n, d, g)
    integer(i8), intent(inout) :: streams(lanes, 4)
    integer, intent(in) :: n
    real(dp), intent(in) :: d(n)
    real(dp), intent(inout) :: g(cohort_size)
    real(dp) :: z(cohort_size), log_u(cohort_size), log_cube(cohort_size), cube
    integer :: i

    call draw_normal(streams, n, z)
    call draw_uniform(streams, n, log_u)
    call log_each(n, log_u)
    do i = 1, n
      cube = max((1 + z(i)/sqrt(9*d(i)))**3, 1.0e-300_dp)  ! the floor is always rejected
      g(i) = cube
      log_cube(i) = cube
    end do
    call log_each(n, log_cube)
    do i = 1, n
      g(i) = merge(d(i), -d(i), log_u(i) < z(i)**2/2 + d(i)*((1 - g(i)) + log_cube(i)))*g(i)
    end do
  end subroutine propose_gamma
end module pj_draws_baseline
