!> The data of a direction subproblem:
!>
!>     minimise v + d'M d/2  subject to  g_j'd - alpha_j <= v for every cut,  x + d in the region.
!>
!> Its *constraints* are the cuts, oldest first, and then the region's limits.
module nsb_model
  use nsb_gill_murray, only: solve_factored
  use nsb_numbers, only: wp
  use nsb_region, only: add_normal, along, polyhedron
  use nsb_vectors, only: copy, dot, four_dots, padded
  implicit none(type, external)
  private
  public :: cutting_model, apply_inverse_metric, inner_products

  type :: cutting_model
    integer, pointer, contiguous :: slots(:) => null()  !! each cut's column of `subgradients`
    real(wp), pointer, contiguous :: locality(:) => null()  !! each cut's alpha
    real(wp), pointer, contiguous :: subgradients(:, :) => null()
    real(wp), pointer, contiguous :: gram(:, :) => null()  !! their inner products, if cached
    real(wp) :: weight = 1  !! M = weight I, unless there is a factor
    real(wp), pointer, contiguous :: factor(:) => null()  !! M, as `factorise` leaves it
    real(wp), pointer, contiguous :: x(:) => null()
    type(polyhedron) :: region
    !> Cuts 2k - 1 and 2k are one piece with both signs, and only one of them may be active.
    !> Paired cuts fill the columns of `subgradients` in order.
    logical :: is_paired = .false.
    real(wp) :: dependence = 1.0e-10_wp  !! the least relative curvature of an independent vector
  end type cutting_model

contains

  !> v <- inverse(M) v.
  pure subroutine apply_inverse_metric(model, v)
    type(cutting_model), intent(in) :: model
    real(wp), intent(inout), contiguous :: v(:)

    if (associated(model%factor)) then
      call solve_factored(model%factor, v)
    else
      v = v/model%weight
    end if
  end subroutine apply_inverse_metric

  !> products(k) = z_k' inverse(M) z_i for every constraint k, where z is a subgradient or a normal.
  pure subroutine inner_products(model, i, products, scratch)
    type(cutting_model), intent(in) :: model
    integer, intent(in) :: i
    real(wp), intent(out), contiguous :: products(:)
    real(wp), intent(out), contiguous :: scratch(:)  !! of length n
    integer :: k, cuts
    logical :: cached

    cuts = size(model%slots)
    products(cuts + model%region%limits + 1:padded(cuts + model%region%limits)) = 0
    cached = associated(model%gram) .and. i <= cuts
    if (cached) then
      call gather(model%gram(:, model%slots(i)), model%slots, model%weight, products(:cuts))
      if (model%region%limits == 0) return
    end if

    if (i <= cuts) then
      call copy(model%subgradients(:, model%slots(i)), scratch)
    else
      scratch = 0
      call add_normal(model%region, i - cuts, 1.0_wp, scratch)
    end if
    call apply_inverse_metric(model, scratch)
    if (model%is_paired) then
      call paired_products(size(scratch), cuts/2, model%subgradients, scratch, products)
    else if (.not. cached) then
      associate (g => model%subgradients, slots => model%slots)
        do k = 1, cuts - 3, 4
          call four_dots(size(scratch), g(:, slots(k)), g(:, slots(k + 1)), g(:, slots(k + 2)), &
                         g(:, slots(k + 3)), scratch, products(k:k + 3))
        end do
        do k = cuts - mod(cuts, 4) + 1, cuts
          products(k) = dot(g(:, slots(k)), scratch)
        end do
      end associate
    end if
    do k = 1, model%region%limits
      products(cuts + k) = along(model%region, k, scratch)
    end do
  end subroutine inner_products

  !> The product of x with every cut. A pair's two differ only in sign, so one is computed.
  pure subroutine paired_products(n, pairs, g, x, products)
    integer, intent(in) :: n, pairs
    real(wp), intent(in) :: g(n, 2, pairs), x(n)
    real(wp), intent(out) :: products(2, pairs)
    real(wp) :: dots(4)
    integer :: k

    do k = 1, pairs - 3, 4
      call four_dots(n, g(:, 2, k), g(:, 2, k + 1), g(:, 2, k + 2), g(:, 2, k + 3), x, dots)
      products(1, k:k + 3) = 0 - dots
      products(2, k:k + 3) = dots
    end do
    do k = pairs - mod(pairs, 4) + 1, pairs
      products(2, k) = dot(g(:, 2, k), x)
      products(1, k) = 0 - products(2, k)
    end do
  end subroutine paired_products

  pure subroutine gather(column, slots, divisor, entries)
    real(wp), intent(in), contiguous :: column(:)
    integer, intent(in), contiguous :: slots(:)
    real(wp), intent(in) :: divisor
    real(wp), intent(out), contiguous :: entries(:)

    entries = column(slots)/divisor
  end subroutine gather

end module nsb_model
